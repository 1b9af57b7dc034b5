import { createHash } from 'node:crypto'
import { existsSync, readFileSync } from 'node:fs'
import { mkdir, readFile, writeFile } from 'node:fs/promises'
import { join } from 'node:path'
import { succeeds } from '../commands.ts'
import { pollUntil } from '../progress.ts'
import type { Cluster } from './provider.ts'

/** This process's folder in each cgroup hierarchy, by the controllers of that hierarchy. */
function ownCgroups(): Map<string, string> {
  const lines = readFileSync('/proc/self/cgroup', 'utf8').matchAll(/^\d+:([^:]*):(.*)$/gm)
  return new Map(
    lines
      .map(([, controllers = '', path = '']): [string, string] => {
        const mount = controllers.replace('name=', '') || 'unified'
        return [controllers, join('/sys/fs/cgroup', mount, path)]
      })
      .filter(([, folder]) => existsSync(folder)),
  )
}

export const hasCgroupV1 = (): boolean => ownCgroups().has('memory')

const listFile = (cluster: Cluster): string => join(cluster.folder, 'cgroups')

/** Makes the node's cgroups below our own, so that whatever limits us limits it. They are listed in a file. */
export async function createCgroups(cluster: Cluster): Promise<void> {
  const name = `weir-${cluster.name}-${createHash('sha256').update(cluster.folder).digest('hex').slice(0, 8)}`
  const parents = [...ownCgroups()]
  await writeFile(listFile(cluster), parents.map(([, parent]) => `${join(parent, name)}\n`).join(''))
  for (const [controllers, parent] of parents) {
    await mkdir(join(parent, name), { recursive: true })
    // A cgroup weighs as much as one process beside it. This one holds dozens, which would starve on a busy machine.
    if (controllers.split(',').includes('cpu')) await writeFile(join(parent, name, 'cpu.shares'), String(8 * 1024))
    // A new cpuset has no CPUs and no memory, and takes no process until it does.
    for (const file of controllers === 'cpuset' ? ['cpuset.cpus', 'cpuset.mems'] : []) {
      await writeFile(join(parent, name, file), await readFile(join(parent, file)))
    }
  }
}

/** A cgroup can be removed only when it is empty, so this also waits for the node's last process. */
export async function removeCgroups(cluster: Cluster): Promise<void> {
  const list = await readFile(listFile(cluster), 'utf8').catch(() => '')
  for (const folder of list.split('\n').filter((path) => existsSync(path))) {
    await pollUntil(`${folder} to empty`, () => succeeds(['find', folder, '-depth', '-type', 'd', '-delete']))
  }
}
