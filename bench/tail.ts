import { spawn } from 'node:child_process'
import { createInterface } from 'node:readline'

/** Follows a topic from its beginning with kcat, until it is disposed of. Keys and values must be one line each. */
export function tail(brokers: string[], topic: string, take: (key: string, value: string) => void): Disposable {
  const flags = ['-C', '-q', '-u', '-b', brokers.join(','), '-t', topic, '-f', '%k\t%s\n']
  const kcat = spawn('kcat', flags, { stdio: ['ignore', 'pipe', 'inherit'] })
  createInterface(kcat.stdout).on('line', (line) => {
    const [key = '', value = ''] = line.split('\t')
    take(key, value)
  })
  return { [Symbol.dispose]: () => void kcat.kill('SIGKILL') }
}
