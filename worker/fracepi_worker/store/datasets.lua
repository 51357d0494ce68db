-- The datasets of one owner. ARGV[1] names the operation, ARGV[2] is the owner, and the rest are its arguments.
--
-- A dataset is a hash with its latest `version`, a `summary` of that, and each version's table under its number.

local owner, op = ARGV[2], {}
local names = owned(owner, 'datasets')

local function record(name) return owned(owner, 'dataset:' .. name) end

function op.read(name, version)
  if version == '' then version = redis.call('HGET', record(name), 'version') end
  local found = version and redis.call('HGET', record(name), version)
  return found and {tonumber(version), found}
end

function op.versions(name)
  local numbers = {}
  for _, field in ipairs(redis.call('HKEYS', record(name))) do
    if tonumber(field) then table.insert(numbers, tonumber(field)) end
  end
  return numbers
end

-- With `expected`, only if that is still the latest version. Returns the new version and the one before, or nothing.
function op.write(name, expected, summary, packed)
  local latest = redis.call('HGET', record(name), 'version') or '0'
  if expected ~= '' and expected ~= latest then return false end
  mark_format()
  -- The count outlives a delete, so that a name and a version never mean two tables.
  local version = redis.call('HINCRBY', owned(owner, 'dataset_versions'), name, 1)
  redis.call('HSET', record(name), 'format', format, 'version', version, 'summary', summary, 'updated_at', stamp, version, packed)
  redis.call('ZADD', names, 0, name)
  return {version, tonumber(latest)}
end

function op.page(after, most)
  local found = {}
  for _, name in ipairs(redis.call('ZRANGE', names, '(' .. after, '+', 'BYLEX', 'LIMIT', 0, most)) do
    table.insert(found, {name, unpack(redis.call('HMGET', record(name), 'version', 'updated_at', 'summary'))})
  end
  return found
end

function op.delete(name)
  redis.call('ZREM', names, name)
  return redis.call('UNLINK', record(name))
end

return op[ARGV[1]](unpack(ARGV, 3))
