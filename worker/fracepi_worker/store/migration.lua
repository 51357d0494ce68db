-- Going through the records of format 1. prelude.lua has done what had to be done at once.

function op.is_pending() return redis.call('EXISTS', 'fracepi:migrating') end

-- Counts the next few records. Returns where to go on from, and then each dataset among them as "owner:name".
function op.count_some(cursor)
  local following, keys = unpack(redis.call('SCAN', cursor, 'MATCH', 'fracepi:of:*', 'COUNT', 200, 'TYPE', 'hash'))
  local found = {following}
  for _, key in ipairs(keys) do
    local owner, kind, name = string.match(key, '^fracepi:of:([^:]*):(%a+):(.*)$')
    if kind == 'job' or kind == 'schedule' or kind == 'dataset' then recount(owner, key) end
    if kind == 'dataset' then table.insert(found, owner .. ':' .. name) end
  end
  return found
end

function op.finish() redis.call('DEL', 'fracepi:migrating') end
