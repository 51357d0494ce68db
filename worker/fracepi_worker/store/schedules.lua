-- The schedules. This follows jobs.lua in one script, so that a slot and its job are written together or not at all.
--
-- A schedule is a hash, and unless it is paused its ref "owner:name" stands in `due` under the time of its next slot.

local due = 'fracepi:due'
local MOST_RUNS = 1000

local function schedule(ref)
  local owner, name = split(ref)
  return owned(owner, 'schedule:' .. name)
end

local function shown(ref)
  local definition = redis.call('HGET', schedule(ref), 'definition')
  return definition and {definition, redis.call('ZSCORE', due, ref)}
end

function op.clock() return stamp end

-- A slot that is already set stays, unless the timing has changed. So saving a schedule again skips and repeats nothing.
function op.put_schedule(ref, definition, timing, slot)
  local owner, name = split(ref)
  local before = redis.call('HGET', schedule(ref), 'timing')
  mark_format()
  redis.call('HSET', schedule(ref), 'definition', definition, 'timing', timing)
  recount(owner, schedule(ref))
  redis.call('ZADD', owned(owner, 'schedules'), 0, name)
  if not before or (before ~= timing and redis.call('ZSCORE', due, ref)) then redis.call('ZADD', due, slot, ref) end
  return before and 0 or 1
end

op.schedule = shown

function op.schedule_names(owner, after, most)
  return redis.call('ZRANGE', owned(owner, 'schedules'), '(' .. after, '+', 'BYLEX', 'LIMIT', 0, most)
end

function op.pause(ref) redis.call('ZREM', due, ref) end

function op.resume(ref, slot)
  if shown(ref) then redis.call('ZADD', due, 'NX', slot, ref) end
end

function op.delete_schedule(ref)
  local owner, name = split(ref)
  redis.call('ZREM', due, ref)
  redis.call('ZREM', owned(owner, 'schedules'), name)
  redis.call('UNLINK', runs_of(owner, name), runs_of(owner, name) .. ':order')
  return drop(owner, schedule(ref))
end

local function is_still_running(ref)
  local job = redis.call('HGET', schedule(ref), 'slot_job')
  local status = job and get(job, 'status')
  return status == 'queued' or status == 'running'
end

-- A slot stays due until the job of the slot before has ended, so that a slow schedule cannot pile up jobs.
-- Returns the time, how many were passed over for that, and then those to fire.
function op.due_schedules(offset)
  local found = {stamp, 0}
  for _, ref in ipairs(redis.call('ZRANGE', due, '-inf', now, 'BYSCORE', 'LIMIT', offset, 100)) do
    local definition = shown(ref)
    if not definition then
      redis.call('ZREM', due, ref)
    elseif is_still_running(ref) then
      found[2] = found[2] + 1
    else
      table.insert(found, {ref, definition[1], definition[2], redis.call('HGET', schedule(ref), 'timing') or ''})
    end
  end
  return found
end

local function add_run(ref, definition, slot, id, kind, webhook, request_id, forced)
  local owner, name = split(ref)
  local job, runs = owner .. ':' .. id, runs_of(owner, name)
  add(job, kind, definition, request_id, webhook)
  set(job, 'schedule', name, 'forced', forced)
  redis.call('HSET', runs, id, cjson.encode({job_id = id, slot = slot, created_at = stamp}))
  if redis.call('LPUSH', runs .. ':order', id) > MOST_RUNS then
    redis.call('HDEL', runs, redis.call('RPOP', runs .. ':order'))
  end
  return job
end

-- Makes the job for `slot`, unless another scheduler has, or the schedule has changed.
function op.fire(ref, definition, slot, next_slot, id, kind, webhook)
  if redis.call('HGET', schedule(ref), 'definition') ~= definition then return false end
  if redis.call('ZSCORE', due, ref) ~= slot or is_still_running(ref) then return false end
  redis.call('ZADD', due, next_slot, ref)
  local job = add_run(ref, definition, slot, id, kind, webhook, '', '')
  redis.call('HSET', schedule(ref), 'slot_job', job)
  return public(job)
end

-- A run on request, unless the schedule has changed. It answers as op.create does.
function op.run_now(ref, definition, id, kind, webhook, request_id, forced, most_waiting, share, key, fingerprint)
  local owner = split(ref)
  local earlier = op.replay(owner, key, fingerprint, '')
  if earlier then return earlier end
  if redis.call('HGET', schedule(ref), 'definition') ~= definition then return false end
  if queue_is_full(owner, most_waiting, share) then return {'queue_full'} end
  local job = add_run(ref, definition, '', id, kind, webhook, request_id, forced)
  remember(job, key, fingerprint)
  return {'created', public(job)}
end

function op.runs(ref, most)
  local runs = runs_of(split(ref))
  local ids = redis.call('LRANGE', runs .. ':order', 0, most - 1)
  return #ids > 0 and redis.call('HMGET', runs, unpack(ids)) or {}
end

function op.last_success(ref) return redis.call('HMGET', schedule(ref), 'last_digest', 'last_highlights') end

-- Like succeed, and the schedule remembers what was found, and from what.
op.succeed_run = with_token(function(job, result, digest, highlights)
  local ref = split(job) .. ':' .. get(job, 'schedule')
  if shown(ref) then redis.call('HSET', schedule(ref), 'last_digest', digest, 'last_highlights', highlights) end
  note_run(job, 'highlights', highlights)
  finish(job, 'succeeded', 'result', result, 'progress', 1)
end)
