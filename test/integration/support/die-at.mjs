// Loaded with --import. Kills the process just before the first call of a function of node:fs/promises on a path that
// holds some text. DIE_AT is the function's name, a space, and the text.
import fs from 'node:fs/promises'
import { syncBuiltinESMExports } from 'node:module'
import process from 'node:process'

const [name, text] = process.env.DIE_AT.split(' ')
const real = fs[name]
fs[name] = (path, ...rest) => {
  if (String(path).includes(text)) process.kill(process.pid, 'SIGKILL')
  return real(path, ...rest)
}
syncBuiltinESMExports()
