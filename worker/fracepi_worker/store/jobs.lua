-- The job records.
--
-- A job's `ref` is "owner:id". Its record is a hash, and the ref also stands in exactly one of three sorted sets:
-- `waiting` (by its turn), `leases` (by the time its lease ends) or `ended` (by the time it ended).

local leases, ended = 'fracepi:leases', 'fracepi:ended'
local workers, totals = 'fracepi:workers', 'fracepi:totals'
local deliveries, schedulers = 'fracepi:deliveries', 'fracepi:schedulers'
local PUBLIC = {
  'id', 'kind', 'status', 'progress', 'created_at', 'started_at', 'finished_at', 'attempts', 'error', 'schedule',
  'webhook_status', 'webhook_attempts', 'webhook_outcome',
}

local function record(ref)
  local owner, id = split(ref)
  return owned(owner, 'job:' .. id)
end

local function get(ref, field) return redis.call('HGET', record(ref), field) end
local function set(ref, ...) redis.call('HSET', record(ref), ...) end

local function public(ref)
  local values, fields = redis.call('HMGET', record(ref), unpack(PUBLIC)), {}
  if not values[1] then return false end
  for index, name in ipairs(PUBLIC) do fields[name] = values[index] or nil end
  return cjson.encode(fields)
end

local function file(ref, under, score)
  local owner = split(ref)
  for _, each in ipairs({waiting, leases, ended}) do
    local change = each == under and redis.call('ZADD', each, score, ref) or -redis.call('ZREM', each, ref)
    if each == waiting and change ~= 0 and redis.call('HINCRBY', queued, owner, change) <= 0 then
      redis.call('HDEL', queued, owner)
      redis.call('HDEL', turns, owner)
    end
  end
end

local function enqueue(ref)
  set(ref, 'status', 'queued', 'progress', 0)
  redis.call('HDEL', record(ref), 'started_at')
  -- A job that was interrupted has had its turn, so it goes first.
  file(ref, waiting, tonumber(get(ref, 'turn')) or 0)
end

local function hold(ref, seconds)
  set(ref, 'status', 'running')
  file(ref, leases, now + seconds)
end

local function runs_of(owner, name) return owned(owner, 'runs:' .. name) end

-- If a schedule made the job, its history keeps this field too.
local function note_run(ref, field, value)
  local owner, id = split(ref)
  local name = get(ref, 'schedule')
  local stored = name and value and redis.call('HGET', runs_of(owner, name), id)
  local is_readable, run = pcall(cjson.decode, stored or '')
  if not is_readable or type(run) ~= 'table' then return end
  run[field] = value
  redis.call('HSET', runs_of(owner, name), id, cjson.encode(run))
end

local function add(ref, kind, request, request_id, webhook)
  local owner, id = split(ref)
  mark_format()
  set(ref, 'id', id, 'kind', kind, 'request', request, 'request_id', request_id, 'created_at', stamp)
  set(ref, 'turn', next_turn(owner))
  if webhook ~= '' then set(ref, 'webhook_url', webhook, 'webhook_status', 'pending') end
  redis.call('ZADD', owned(owner, 'jobs'), redis.call('INCR', owned(owner, 'jobs_made')), id)
  enqueue(ref)
  recount(owner, record(ref))
end

local function finish(ref, status, ...)
  local kind, started = get(ref, 'kind') or 'unknown', tonumber(get(ref, 'started_at'))
  set(ref, 'status', status, 'finished_at', stamp, ...)
  redis.call('HDEL', record(ref), 'token')
  file(ref, ended, stamp)
  recount(split(ref), record(ref))
  note_run(ref, 'status', status)
  note_run(ref, 'error', get(ref, 'error'))
  if get(ref, 'webhook_url') then redis.call('ZADD', deliveries, stamp, ref) end
  redis.call('HINCRBY', totals, 'ended ' .. kind .. ' ' .. status, 1)
  if started then
    -- Run times are counted by the power of two above them.
    local seconds = math.max(now - started, 0.001)
    redis.call('HINCRBYFLOAT', totals, 'seconds ' .. kind, seconds)
    redis.call('HINCRBY', totals, 'runs ' .. kind .. ' ' .. math.ceil(math.log(seconds) / math.log(2)), 1)
  end
end

local function remove(ref)
  local owner, id = split(ref)
  local key = get(ref, 'idempotency_key')
  if key then redis.call('HDEL', owned(owner, 'idempotency'), key) end
  redis.call('ZREM', owned(owner, 'jobs'), id)
  if not redis.call('ZSCORE', ended, ref) then note_run(ref, 'status', 'cancelled') end
  redis.call('ZREM', deliveries, ref)
  file(ref)
  return drop(owner, record(ref))
end

-- What an API key may do with its own jobs.

-- A repeat may leave the webhook out, but not ask for another, which would never be told.
function op.replay(owner, key, fingerprint, webhook)
  local id = key ~= '' and redis.call('HGET', owned(owner, 'idempotency'), key)
  if not id then return false end
  local ref = owner .. ':' .. id
  if get(ref, 'fingerprint') ~= fingerprint then return {'key_reused'} end
  if webhook ~= '' and get(ref, 'webhook_url') ~= webhook then return {'other_webhook'} end
  return {'replayed', public(ref)}
end

local function remember(ref, key, fingerprint)
  if key == '' then return end
  local owner, id = split(ref)
  set(ref, 'idempotency_key', key, 'fingerprint', fingerprint)
  redis.call('HSET', owned(owner, 'idempotency'), key, id)
end

-- An owner may always have its share waiting, and more while the queue as a whole has room.
local function queue_is_full(owner, most, share)
  local own = tonumber(redis.call('HGET', queued, owner) or 0)
  return own >= tonumber(share) and redis.call('ZCARD', waiting) >= tonumber(most)
end

function op.create(ref, kind, request, request_id, most_waiting, share, webhook, key, fingerprint)
  local owner = split(ref)
  local earlier = op.replay(owner, key, fingerprint, webhook)
  if earlier then return earlier end
  if queue_is_full(owner, most_waiting, share) then return {'queue_full'} end
  add(ref, kind, request, request_id, webhook)
  remember(ref, key, fingerprint)
  return {'created', public(ref)}
end

op.job, op.delete = public, remove

function op.result(ref) return {public(ref), get(ref, 'result')} end

function op.cancel(ref)
  local status = get(ref, 'status')
  if status == 'queued' or status == 'running' then finish(ref, 'cancelled') end
  return public(ref)
end

-- Newest first, among at most 1,000 jobs before `before`. Returns where to go on from, or 0, and then the jobs.
function op.page(owner, before, most, status, kind)
  local rows = redis.call('ZRANGE', owned(owner, 'jobs'), '(' .. before, 0, 'BYSCORE', 'REV', 'LIMIT', 0, 1001, 'WITHSCORES')
  local found = {0}
  for index = 1, #rows, 2 do
    local ref = owner .. ':' .. rows[index]
    local wanted = get(ref, 'id') and (status == '' or get(ref, 'status') == status)
      and (kind == '' or get(ref, 'kind') == kind)
    if index > 2000 or (wanted and #found > tonumber(most)) then
      found[1] = tonumber(rows[index - 1])
      break
    end
    if wanted then table.insert(found, public(ref)) end
  end
  return found
end

-- What a worker may do. A token is the right to record a job's outcome, and a later claim or a cancel voids it.

-- The owners whose waiting jobs stay waiting, since their results would fill the store; and how many jobs those are.
local function held_back()
  local owners, jobs, share = {}, 0, storage_share(NEARLY_FULL, 0)
  local counts = share and redis.call('HGETALL', queued) or {}
  for index = 1, #counts, 2 do
    if bytes_of(counts[index]) > share then owners[counts[index]], jobs = true, jobs + counts[index + 1] end
  end
  return owners, jobs
end

-- Whichever job a message names, the one whose turn it is is taken.
function op.claim(token, seconds, most_attempts, lost)
  local held, held_jobs = held_back()
  if held_jobs == redis.call('ZCARD', waiting) then return false end
  for _, ref in ipairs(redis.call('ZRANGE', waiting, 0, held_jobs + 99)) do
    local is_held = held[split(ref)]
    local attempts = is_held and 0 or tonumber(get(ref, 'attempts')) or 0
    if is_held then
      -- It keeps its turn.
    elseif redis.call('EXISTS', record(ref)) == 0 then
      file(ref)
    elseif attempts >= tonumber(most_attempts) then
      finish(ref, 'failed', 'error', lost)
    else
      if attempts > 0 then redis.call('HINCRBY', totals, 'retries ' .. (get(ref, 'kind') or 'unknown'), 1) end
      set(ref, 'attempts', attempts + 1, 'token', token, 'started_at', stamp)
      redis.call('SET', turn_now, math.max(redis.call('GET', turn_now) or 0, redis.call('ZSCORE', waiting, ref)))
      hold(ref, seconds)
      return {ref, unpack(redis.call('HMGET', record(ref), 'kind', 'request', 'request_id', 'schedule', 'forced'))}
    end
  end
  return false
end

local function with_token(action)
  return function(ref, token, ...)
    if get(ref, 'token') ~= token then return 0 end
    action(ref, ...)
    return 1
  end
end

op.renew = with_token(function(ref, seconds, progress)
  set(ref, 'progress', progress)
  redis.call('HSETNX', record(ref), 'started_at', stamp)
  hold(ref, seconds)
end)

op.release = with_token(function(ref)
  redis.call('HINCRBY', record(ref), 'attempts', -1)
  redis.call('HDEL', record(ref), 'token')
  enqueue(ref)
end)

op.succeed = with_token(function(ref, result) finish(ref, 'succeeded', 'result', result, 'progress', 1) end)
op.fail = with_token(function(ref, status, reason) finish(ref, status, 'error', reason) end)

local function oldest(under, before) return redis.call('ZRANGE', under, '-inf', before, 'BYSCORE', 'LIMIT', 0, 200) end

local function remove_old(keep_seconds)
  for _, ref in ipairs(oldest(ended, now - keep_seconds)) do remove(ref) end
end

-- Notes that a worker is alive, removes old jobs, and returns the jobs whose lease has lapsed and those to announce.
function op.upkeep(name, seconds, keep_seconds, queue)
  redis.call('ZREMRANGEBYSCORE', workers, '-inf', now)
  redis.call('ZADD', workers, now + seconds, name)
  remove_old(keep_seconds)

  -- After a gap in the upkeep, the store itself may have been away, and no lease could be renewed. Each gets a chance.
  local after_gap = now - tonumber(redis.call('SET', 'fracepi:upkept', stamp, 'GET') or 0) > math.min(seconds, 5)
  local lapsed = {}
  for _, ref in ipairs(oldest(leases, after_gap and now + 2 or now)) do
    if after_gap then
      file(ref, leases, now + 2)
    else
      enqueue(ref)
      table.insert(lapsed, ref)
    end
  end

  -- Each waiting job needs one message, no matter which. One too many, for a message on its way, does no harm.
  local missing = math.min(redis.call('ZCARD', waiting) - select(2, held_back()) - redis.call('LLEN', queue), 200)
  return {lapsed, missing > 0 and redis.call('ZRANGE', waiting, 0, missing - 1) or {}}
end

function op.retire(name) return redis.call('ZREM', workers, name) end

function op.workers() return redis.call('ZRANGE', workers, now, '+inf', 'BYSCORE') end

-- What a scheduler may do.

-- It removes old jobs too. In a full store Celery cannot take messages, and a worker's upkeep stops with it.
function op.announce_scheduler(name, seconds, keep_seconds)
  remove_old(keep_seconds)
  redis.call('ZREMRANGEBYSCORE', schedulers, '-inf', now)
  redis.call('ZADD', schedulers, now + seconds, name)
end

function op.schedulers() return redis.call('ZRANGE', schedulers, now, '+inf', 'BYSCORE') end

-- A delivery that is claimed but never noted comes due again after `seconds`.
function op.claim_deliveries(most, seconds)
  local found = {}
  for _, ref in ipairs(redis.call('ZRANGE', deliveries, '-inf', now, 'BYSCORE', 'LIMIT', 0, most)) do
    local url, job = get(ref, 'webhook_url'), public(ref)
    if url and job then
      local attempt = (tonumber(get(ref, 'webhook_attempts')) or 0) + 1
      set(ref, 'webhook_attempts', attempt)
      redis.call('ZADD', deliveries, now + seconds, ref)
      table.insert(found, {ref, url, attempt, job})
    else
      redis.call('ZREM', deliveries, ref)
    end
  end
  return found
end

function op.note_delivery(ref, status, outcome, pause)
  if not redis.call('ZSCORE', deliveries, ref) then return end
  set(ref, 'webhook_status', status, 'webhook_outcome', outcome)
  if status == 'pending' then redis.call('ZADD', deliveries, now + pause, ref) else redis.call('ZREM', deliveries, ref) end
end

function op.totals()
  return {redis.call('ZCARD', waiting), redis.call('ZCARD', leases), redis.call('HGETALL', totals)}
end
