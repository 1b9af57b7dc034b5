import { readdir, readFile, rm } from 'node:fs/promises'
import { tmpdir } from 'node:os'
import { join } from 'node:path'
import { cached } from './cache.ts'
import { capture, onPath } from './commands.ts'
import { withProgress } from './progress.ts'

/** The Debian package of each program. None of them starts a service: those that would are only unpacked. */
const PACKAGES = {
  conntrack: 'conntrack',
  dnsmasq: 'dnsmasq-base',
  ip: 'iproute2',
  java: 'default-jdk-headless',
  javac: 'default-jdk-headless',
  kcat: 'kcat',
  mvn: 'maven',
  nft: 'nftables',
  nsenter: 'util-linux',
  openssl: 'openssl',
  ps: 'procps',
  unshare: 'util-linux',
}

export const canInstallPackages = (): boolean => process.getuid?.() === 0 && onPath('apt-get')

/** Test files run side by side, and `apt-get update` fails rather than wait for another. */
const apt = (args: string[], cwd?: string): Promise<string> =>
  capture(['flock', join(tmpdir(), 'weir-apt.lock'), 'apt-get', '-qq', '-o', 'DPkg::Lock::Timeout=300', ...args], {
    cwd,
    env: { ...process.env, DEBIAN_FRONTEND: 'noninteractive' },
  })

/** Installs those of the programs that are missing, or says which to install. */
export async function requirePrograms(...programs: (keyof typeof PACKAGES)[]): Promise<void> {
  const missing = programs.filter((program) => !onPath(program))
  if (missing.length === 0) return
  const packages = [...new Set(missing.map((program) => PACKAGES[program]))]
  if (!canInstallPackages()) {
    throw new Error(`Install ${missing.join(', ')}. On Debian or Ubuntu: sudo apt-get install ${packages.join(' ')}`)
  }
  await withProgress(`Installing ${packages.join(', ')}`, async () => {
    await apt(['update'])
    await apt(['install', '--yes', '--no-install-recommends', ...packages])
  })
}

/** Unpacks packages into the cache. Installing them would add users and services to the host. */
export async function unpackedPackages(name: string, packages: string[]): Promise<string> {
  return cached(name, [await readFile('/etc/os-release', 'utf8'), ...packages], async (folder) => {
    await apt(['update'])
    await apt(['download', ...packages], folder)
    for (const archive of await readdir(folder)) {
      await capture(['dpkg-deb', '--extract', join(folder, archive), folder])
      await rm(join(folder, archive))
    }
  })
}
