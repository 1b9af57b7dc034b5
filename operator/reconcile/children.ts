import { Fault } from '../fault.ts'
import type { Cache } from '../kube/cache.ts'
import { FIELD_MANAGER, hasCode, type KubeClient } from '../kube/client.ts'
import { CONFIG_MAPS, keyOf, pathOf } from '../kube/objects.ts'
import type { FieldSet, KubeObject, ManagedFields, Resource } from '../kube/objects.ts'
import { belongsTo, digest, type Manifest, type Owner } from '../resources/identity.ts'
import type { Store } from '../store.ts'

/** Changes with any edit, and not with an object's status. */
function fingerprint({ metadata }: KubeObject, wanted: string): string {
  const { uid, generation, resourceVersion, labels, ownerReferences } = metadata
  return digest([wanted, uid, generation ?? resourceVersion, labels, ownerReferences])
}

/** `kubectl rollout restart` is left alone: to undo it would roll the pods back. */
const byHand = ({ manager, subresource }: ManagedFields) =>
  manager.startsWith('kubectl') && manager !== 'kubectl-rollout' && !subresource

function union(left: FieldSet, right: FieldSet): FieldSet {
  const shared = Object.entries(right).map(([name, fields]) => [name, union(left[name] ?? {}, fields)] as const)
  return { ...left, ...Object.fromEntries(shared) }
}

/** Writes the objects that a job owns, and only when they are not as it last left them. */
export class Children {
  readonly #client: KubeClient
  readonly #store: Store
  /** For each job, and each kind of child, its fingerprint after the last apply. */
  readonly #applied = new Map<string, Map<string, string>>()

  constructor(client: KubeClient, store: Store) {
    this.#client = client
    this.#store = store
  }

  async ensure<T extends KubeObject>(
    owner: Owner,
    resource: Resource,
    cache: Cache<T>,
    child: Manifest,
  ): Promise<void> {
    const applied = this.#applied.get(keyOf(owner)) ?? new Map<string, string>()
    this.#applied.set(keyOf(owner), applied)
    const wanted = digest(child)
    const cached = cache.get(keyOf(child.metadata))
    if (cached && applied.get(child.kind) === fingerprint(cached, wanted)) return

    const path = pathOf(resource, child.metadata)
    const existing = cached ?? (await this.#client.find<KubeObject>(path))
    if (existing && !belongsTo(owner, existing.metadata)) {
      const taken = `A ${child.kind} named ${child.metadata.name} exists and is not this job's.`
      throw new Fault('NameTaken', `${taken} Delete it, or give the job another name.`)
    }
    const result = await this.#apply<T>(path, child).catch(async (error: unknown) => {
      if (!hasCode(error, 400, 403, 413, 422)) throw error
      if (error.code !== 422 || resource !== CONFIG_MAPS || !existing) {
        throw new Fault('Rejected', `The API server refused the job's ${child.kind}: ${error.message}`)
      }
      // Someone replaced the ConfigMap with an immutable one of other contents.
      await this.#client.delete(path, existing.metadata.uid)
      return this.#apply<T>(path, child)
    })
    applied.set(child.kind, fingerprint(result, wanted))
    cache.put(result)
  }

  /** Sets fields of a child, by JSON pointer, where it cannot be applied as a whole. */
  async adjust<T extends KubeObject>(
    resource: Resource,
    cache: Cache<T>,
    { metadata }: T,
    fields: Record<string, unknown>,
  ): Promise<void> {
    cache.put(await this.#client.set<T>(pathOf(resource, metadata), metadata.uid, fields))
  }

  async remove(resource: Resource, children: KubeObject[]): Promise<void> {
    for (const { metadata } of children) await this.#client.delete(pathOf(resource, metadata), metadata.uid)
  }

  /** Deletes the job's ConfigMaps but one. Call it only when no pod of an older revision is left, or can be made. */
  async prune(owner: Owner, current: string): Promise<void> {
    for (const { metadata } of this.#store.configMaps.indexed(keyOf(owner))) {
      if (metadata.name !== current && belongsTo(owner, metadata)) {
        await this.#client.delete(pathOf(CONFIG_MAPS, metadata), metadata.uid)
      }
    }
  }

  forget(key: string): void {
    this.#applied.delete(key)
  }

  /** An apply puts back fields that were changed, but leaves those that were added. Taking them over removes them. */
  async #apply<T extends KubeObject>(path: string, child: Manifest): Promise<T> {
    const result = await this.#client.apply<T>(path, child)
    const { uid, resourceVersion, managedFields = [] } = result.metadata
    if (!managedFields.some(byHand)) return result
    const added = managedFields.filter(byHand).reduce<FieldSet>((all, entry) => union(all, entry.fieldsV1 ?? {}), {})
    const merged = managedFields
      .filter((entry) => !byHand(entry))
      .map((entry) =>
        entry.manager === FIELD_MANAGER && entry.operation === 'Apply'
          ? { ...entry, fieldsV1: union(entry.fieldsV1 ?? {}, added) }
          : entry,
      )
    await this.#client.set(path, uid, {
      '/metadata/managedFields': merged,
      '/metadata/resourceVersion': resourceVersion,
    })
    return this.#client.apply<T>(path, child)
  }
}
