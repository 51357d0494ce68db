-- The datasets.
--
-- A dataset is a hash with its latest `version`, a `summary` of that, and each version under its number. The latest is
-- stored whole. An earlier one is whole too, or else "N:" and its difference from the next later version, N.

local function record(owner, name) return owned(owner, 'dataset:' .. name) end

local function numbers_of(key)
  local numbers = {}
  for _, field in ipairs(redis.call('HKEYS', key)) do
    if string.match(field, '^%d+$') then table.insert(numbers, tonumber(field)) end
  end
  table.sort(numbers)
  return numbers
end

local function text(number) return string.format('%d', number) end

function op.versions(owner, name) return numbers_of(record(owner, name)) end

-- The version's number, and then its stored form and those of the later ones that it needs, up to a whole one
-- or some megabytes.
function op.read(owner, name, version)
  local key = record(owner, name)
  if version == '' then version = redis.call('HGET', key, 'version') end
  local stored = version and redis.call('HGET', key, version)
  if not stored then return false end
  local found, bytes = {tonumber(version)}, 0
  while stored and bytes < 4e6 do
    table.insert(found, stored)
    bytes = bytes + #stored
    local base = string.match(stored, '^(%d+):')
    stored = base and tonumber(base) > tonumber(version) and redis.call('HGET', key, base)
    version = base
  end
  return found
end

function op.stored(owner, name, version) return redis.call('HGET', record(owner, name), version) end

-- With `expected`, only if that is still the latest version. Returns the new version and the one before, or nothing.
function op.write(owner, name, expected, summary, packed, kept)
  local key = record(owner, name)
  local latest = redis.call('HGET', key, 'version') or '0'
  if expected ~= '' and expected ~= latest then return false end
  mark_format()
  -- The count outlives a delete, so that a name and a version never mean two tables.
  local version = redis.call('HINCRBY', owned(owner, 'dataset_versions'), name, 1)
  redis.call('HSET', key, 'version', version, 'summary', summary, 'updated_at', stamp, version, packed)
  redis.call('ZADD', owned(owner, 'datasets'), 0, name)
  if kept ~= '' then
    local numbers = numbers_of(key)
    for index = 1, #numbers - kept do redis.call('HDEL', key, text(numbers[index])) end
  end
  recount(owner, key)
  return {version, tonumber(latest)}
end

-- Replaces a version by its difference from `base`, unless either has been removed meanwhile.
function op.compact(owner, name, version, base, difference)
  local key = record(owner, name)
  if redis.call('HEXISTS', key, version) + redis.call('HEXISTS', key, base) < 2 then return end
  redis.call('HSET', key, version, difference)
  recount(owner, key)
end

function op.page(owner, after, most)
  local found = {}
  for _, name in ipairs(redis.call('ZRANGE', owned(owner, 'datasets'), '(' .. after, '+', 'BYLEX', 'LIMIT', 0, most)) do
    table.insert(found, {name, unpack(redis.call('HMGET', record(owner, name), 'version', 'updated_at', 'summary'))})
  end
  return found
end

function op.delete(owner, name)
  redis.call('ZREM', owned(owner, 'datasets'), name)
  return drop(owner, record(owner, name))
end

-- Only if its neighbours are still `before` and `after`, where 0 is none. The one before is stored anew, as `rebased`,
-- and with a `summary` becomes the latest.
function op.delete_version(owner, name, version, before, after, rebased, summary)
  local key = record(owner, name)
  local numbers, at = numbers_of(key)
  for index, number in ipairs(numbers) do
    if number == tonumber(version) then at = index end
  end
  if not at or (numbers[at - 1] or 0) ~= tonumber(before) or (numbers[at + 1] or 0) ~= tonumber(after) then return 0 end
  if #numbers == 1 then return op.delete(owner, name) end
  redis.call('HDEL', key, version)
  if at > 1 then redis.call('HSET', key, before, rebased) end
  if at == #numbers then redis.call('HSET', key, 'version', before, 'summary', summary, 'updated_at', stamp) end
  recount(owner, key)
  return 1
end
