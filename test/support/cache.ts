import { createHash } from 'node:crypto'
import { existsSync } from 'node:fs'
import { mkdir, mkdtemp, readlink, rename, rm, symlink } from 'node:fs/promises'
import { homedir } from 'node:os'
import { join, resolve } from 'node:path'
import { pollUntil, withProgress } from './progress.ts'

export const cacheRoot = (): string => resolve(process.env.XDG_CACHE_HOME || join(homedir(), '.cache'), 'weir')

/**
 * Returns the folder of a tool, and has `build` fill it if the cache lacks it. `inputs` is everything that the result
 * depends on. The folder appears by one rename, so it is whole or absent.
 */
export async function cached(
  name: string,
  inputs: readonly string[],
  build: (folder: string) => Promise<unknown>,
): Promise<string> {
  const key = createHash('sha256').update(JSON.stringify([process.platform, process.arch, inputs]))
  const folder = join(cacheRoot(), `${name}-${key.digest('hex').slice(0, 12)}`)
  if (existsSync(folder)) return folder

  await mkdir(cacheRoot(), { recursive: true })
  const lock = `${folder}.lock`
  if (!(await tryLock(lock))) {
    await withProgress(`Waiting for another build of ${name}`, () => pollUntil(lock, () => tryLock(lock), 3600))
  }
  const draft = await mkdtemp(`${folder}.draft-`)
  try {
    if (existsSync(folder)) return folder
    await withProgress(`Preparing ${name}, once, in ${cacheRoot()}`, () => build(draft))
    await rename(draft, folder).catch((error: unknown) => {
      // Two builders can both take over a dead one's lock. Their results are alike, so the first stays.
      if (!existsSync(folder)) throw error
    })
    return folder
  } finally {
    await rm(draft, { recursive: true, force: true })
    await rm(lock, { force: true })
  }
}

/** The lock is a link that names its holder's process, so that it is made and filled in one step. */
async function tryLock(lock: string): Promise<boolean> {
  try {
    await symlink(String(process.pid), lock)
    return true
  } catch (error) {
    if ((error as NodeJS.ErrnoException).code !== 'EEXIST') throw error
    const holder = await readlink(lock).catch(() => undefined)
    if (holder !== undefined && !isAlive(Number(holder))) await rm(lock, { force: true })
    return false
  }
}

function isAlive(pid: number): boolean {
  try {
    return process.kill(pid, 0)
  } catch {
    return false
  }
}
