// A topic has a hash of offsets, and Weir's own hash beside it. Each script checks all it needs before its first write,
// because Redis does not undo the first half of a script that fails.
import { FORMAT } from './stored.ts'

const CHECK_HASHES = `
  for _, key in ipairs({offsets, own}) do
    local kind = redis.call('TYPE', key).ok
    if kind ~= 'hash' and kind ~= 'none' then return {'type', key, kind} end
  end
  local format = redis.call('HGET', own, 'format')
  if format ~= '${FORMAT}' and redis.call('EXISTS', own) == 1 then return {'format', own, format or ''} end`

export const READ = `
  local offsets, own = KEYS[1], KEYS[2]
  ${CHECK_HASHES}
  return {'done', redis.call('HGETALL', offsets), redis.call('HGETALL', own)}`

/** Takes a claim, then partitions. */
export const CLAIM = `
  local offsets, own = KEYS[1], KEYS[2]
  ${CHECK_HASHES}
  redis.call('HSET', own, 'format', '${FORMAT}')
  for i = 2, #ARGV do
    redis.call('HSET', own, 'claim:' .. ARGV[i], ARGV[1])
    if redis.call('HEXISTS', offsets, ARGV[i]) == 0 then redis.call('HDEL', own, 'written:' .. ARGV[i]) end
  end
  return {'done'}`

const eachTopic = (first: string, each: string): string => `
  for t, positions in ipairs(topics) do
    local offsets, own = KEYS[skipped + 2 * t - 1], KEYS[skipped + 2 * t]
    ${first}
    for _, position in ipairs(positions) do
      local partition, claim, offset, checkpoint, from = unpack(position)
      ${each}
    end
  end`

/** An offset that was written and is gone means that Redis has lost data. */
const CHECK_CLAIM = `
  local stored = redis.call('HGET', offsets, partition)
  if redis.call('HGET', own, 'claim:' .. partition) ~= claim or (from ~= '' and from ~= stored) then
    return {'refused'}
  end
  if not stored and redis.call('HEXISTS', own, 'written:' .. partition) == 1 then return {'refused'} end`

const STORE = `
  redis.call('HSET', offsets, partition, offset)
  redis.call('HSET', own, 'written:' .. partition, offset .. ' ' .. checkpoint)`

/** Its keys and its one value come last, after those of the Lua that runs `alongside`. */
export const writing = (alongside: string): string => `
  local topics = cjson.decode(ARGV[#ARGV])
  local skipped = #KEYS - 2 * #topics
  ${eachTopic(CHECK_HASHES, CHECK_CLAIM)}
  ${alongside}
  ${eachTopic('', STORE)}
  return {'done'}`
