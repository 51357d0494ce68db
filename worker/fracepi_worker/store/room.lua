-- Whether the store answers, and how full it is.

function op.ping() return format end

-- A server's ACL may forbid INFO.
function op.memory(owner)
  local info = redis.pcall('INFO', 'memory')
  local function figure(name) return type(info) == 'string' and string.match(info, '\n' .. name .. ':(%d+)') or '0' end
  return {redis.call('HGET', stored_bytes, owner) or '0', figure('used_memory'), figure('maxmemory')}
end
