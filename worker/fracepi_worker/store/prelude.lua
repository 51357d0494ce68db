-- What every script begins with. Python puts FORMAT in front of it.

local format = tonumber(redis.call('GET', 'fracepi:format') or FORMAT)
if format > FORMAT then return redis.error_reply('NEWER_FORMAT ' .. format) end
local clock = redis.call('TIME')
local now = clock[1] + clock[2] / 1e6
local stamp = string.format('%.6f', now)
local op = {}

local waiting = 'fracepi:waiting'
-- By owner: how many of its jobs are waiting, the last turn that it was given, and the bytes of its records.
local queued, turns, stored_bytes = 'fracepi:queued', 'fracepi:turns', 'fracepi:stored_bytes'
local turn_now = 'fracepi:turn'

local function owned(owner, name) return 'fracepi:of:' .. owner .. ':' .. name end
local function split(ref) return string.match(ref, '^([^:]*):(.*)$') end
local function mark_format() redis.call('SET', 'fracepi:format', FORMAT, 'NX') end

-- Each record notes how many bytes it has added to its owner's total, so counting it again does no harm.
local function count_as(owner, key, bytes)
  local change = bytes - tonumber(redis.call('HGET', key, 'bytes') or 0)
  if change ~= 0 then redis.call('HINCRBY', stored_bytes, owner, string.format('%d', change)) end
end

local function recount(owner, key)
  local bytes = 0
  for _, field in ipairs(redis.call('HKEYS', key)) do
    if field ~= 'bytes' then bytes = bytes + #field + redis.call('HSTRLEN', key, field) end
  end
  count_as(owner, key, bytes)
  redis.call('HSET', key, 'bytes', string.format('%d', bytes), 'format', FORMAT)
end

local function drop(owner, key)
  count_as(owner, key, 0)
  return redis.call('UNLINK', key)
end

-- The server's used memory and its maxmemory. Both are 0 if its ACL forbids INFO.
local function server_memory()
  local info = redis.pcall('INFO', 'memory')
  local function figure(name) return tonumber(type(info) == 'string' and string.match(info, '\n' .. name .. ':(%d+)') or 0) end
  return figure('used_memory'), figure('maxmemory')
end

-- Submissions stop at the first share of maxmemory, and waiting jobs at the second, for the owners that have over their
-- part of the first. The rest is kept for the others.
local CROWDED, NEARLY_FULL = 0.6, 0.75

-- The bytes that an owner may have while the store uses over `level` of its memory. Nil while there is no such limit.
local function storage_share(level, more_bytes)
  local owners = tonumber(redis.call('GET', 'fracepi:owners') or 1)
  if owners == 1 then return nil end
  local used, most = server_memory()
  return most > 0 and used + more_bytes > level * most and math.floor(CROWDED * most / owners) or nil
end

local function bytes_of(owner) return tonumber(redis.call('HGET', stored_bytes, owner) or 0) end

-- An owner's next job comes one turn after its last, and no earlier than the turn that is being served.
local function next_turn(owner)
  local turn = 1 + math.max(redis.call('GET', turn_now) or 0, redis.call('HGET', turns, owner) or 0)
  redis.call('HSET', turns, owner, turn)
  return turn
end

-- Format 1 ordered the waiting jobs by time. That changes here, in one step with the format's number. Its other
-- records are valid as they are, and a scheduler goes through them while `fracepi:migrating` is set.
if format == 1 then
  for _, ref in ipairs(redis.call('ZRANGE', waiting, 0, -1)) do
    local owner, id = split(ref)
    local turn = next_turn(owner)
    redis.call('ZADD', waiting, turn, ref)
    redis.call('HSET', owned(owner, 'job:' .. id), 'turn', turn)
    redis.call('HINCRBY', queued, owner, 1)
  end
  redis.call('MSET', 'fracepi:format', FORMAT, 'fracepi:migrating', 1)
end
