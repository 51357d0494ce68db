-- Whether the store answers, and how full it is.

function op.ping() return format end

function op.memory() return {server_memory()} end

-- Only the API knows how many owners there are, and leaves that here for the workers. They give 0.
function op.storage(owner, more_bytes, owners)
  if owners ~= '0' and owners ~= (redis.call('GET', 'fracepi:owners') or '1') then
    redis.call('SET', 'fracepi:owners', owners)
  end
  return {bytes_of(owner), storage_share(CROWDED, tonumber(more_bytes)) or false}
end
