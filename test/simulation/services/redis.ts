import { LuaFactory } from 'wasmoon'
import type { RedisTransport } from '../../../runtime/redis/script.ts'
import type { Network } from './network.ts'

// The executor's scripts run as they are, so that the model cannot drift from them.
const lua = await new LuaFactory().createEngine({ enableProxy: false })

/** Values cross between JavaScript and Lua as text: JSON one way, and Lua's own syntax the other. */
lua.doStringSync(String.raw`
  local function read(text) return load('return ' .. text)() end
  local function write(value)
    if type(value) ~= 'table' then return type(value) == 'string' and string.format('%q', value) or tostring(value) end
    if value.err then return write('ERR ' .. value.err) end
    local parts = {}
    for index, part in ipairs(value) do parts[index] = write(part) end
    return '[' .. table.concat(parts, ',') .. ']'
  end
  unpack = table.unpack
  cjson = { decode = function(text) return read((text:gsub('%[', '{'):gsub('%]', '}'))) end }
  redis = { pcall = function(...) return read(command(write({...}))) end }
  function redis.call(...)
    local reply = redis.pcall(...)
    if type(reply) == 'table' and reply.err then error(reply.err) end
    return reply
  end
  local scripts = {}
  function evaluate(source, keys, values)
    KEYS, ARGV = read(keys), read(values)
    scripts[source] = scripts[source] or assert(load(source))
    return write(scripts[source]())
  end`)

let current: Redis
lua.global.set('command', (words: string) => toLua(current.command(...(JSON.parse(words) as [string, string]))))
const evaluate = lua.global.get('evaluate') as (source: string, keys: string, values: string) => string

function runScript(redis: Redis, source: string, keys: string[], values: string[]): unknown {
  current = redis
  return JSON.parse(evaluate(source, toLua(keys), toLua(values)))
}

function toLua(value: unknown): string {
  if (Array.isArray(value)) return `{${value.map(toLua).join()}}`
  if (typeof value !== 'object') return JSON.stringify(value ?? false)
  return `{${Object.entries(value!).map(([name, text]) => `${name}=${toLua(text)}`)}}`
}

const refused = (message: string): Error => Object.assign(new Error(message), { name: 'ReplyError' })

/** A model of one Redis database, for keys and values that are printable text. */
export class Redis {
  readonly strings = new Map<string, string>()
  readonly hashes = new Map<string, Map<string, string>>()
  /** While this is set, every script that could write is answered with it. */
  refusal: string | undefined

  transport(network: Network): RedisTransport {
    return async (life) => {
      const socket = network.connect((why) => {
        life.abort()
        return new Error(why)
      })
      life.signal.addEventListener('abort', () => socket.close())
      return {
        call: async (_, words) => {
          const text = words.map(String)
          const reply = await socket.send<unknown>('Redis', (answer) => answer(this.evaluate(text)))
          if (reply instanceof Error) throw reply
          return reply
        },
      }
    }
  }

  /** Takes the arguments of EVAL, and gives its reply or its error. */
  evaluate([source = '', count, ...rest]: string[]): unknown {
    if (this.refusal && /'H?SET'/.test(source)) return refused(this.refusal)
    const reply = runScript(this, source, rest.slice(0, Number(count)), rest.slice(Number(count)))
    return typeof reply === 'string' ? refused(reply) : reply
  }

  command(name: string, key: string, ...values: string[]): unknown {
    if (name.startsWith('H')) return this.#hashCommand(name, key, ...values)
    const type = this.strings.has(key) ? 'string' : this.hashes.has(key) ? 'hash' : 'none'
    switch (name) {
      case 'TYPE':
        return { ok: type }
      case 'EXISTS':
        return Number(type !== 'none')
      case 'GET':
        return this.strings.get(key)
      case 'SET':
        return this.strings.set(key, values[0]!) && { ok: 'OK' }
      case 'DEL':
        return Number(this.strings.delete(key) || this.hashes.delete(key))
      case 'INCRBY':
      case 'INCRBYFLOAT':
        return this.#increment(key, Number(values[0]))
    }
    throw new Error(`The model of Redis lacks ${name}.`)
  }

  #increment(key: string, amount: number): unknown {
    const sum = Number(this.strings.get(key) ?? 0) + amount
    if (Number.isNaN(sum)) return { err: 'ERR value is not a valid float' }
    this.strings.set(key, String(sum))
    return sum
  }

  #hashCommand(name: string, key: string, field = '', value = ''): unknown {
    const hash = this.hashes.get(key) ?? new Map<string, string>()
    if (name === 'HGET') return hash.get(field)
    if (name === 'HGETALL') return [...hash].flat()
    const existed = hash.has(field)
    if (name === 'HSET') this.hashes.set(key, hash.set(field, value))
    else if (name === 'HDEL') hash.delete(field)
    else if (name !== 'HEXISTS') throw new Error(`The model of Redis lacks ${name}.`)
    if (hash.size === 0) this.hashes.delete(key)
    return Number(name === 'HSET' ? !existed : existed)
  }
}
