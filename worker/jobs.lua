#!lua flags=allow-oom
-- Every change to a job, each in one atomic step, so that no crash can leave a job half moved.
--
-- A job is the hash bondbridge:job:ID. While it is queued it also has a ticket: an RQ job of the same id,
-- in one of RQ's queues. While it runs it has an owner and a lease instead. Taking the ticket and the lease
-- is one step, so a ticket that is delivered twice does no harm, and one that is in doubt is sent again.
--
-- A batch has parts, which are jobs named ID-1, ID-2 and so on. It is queued itself, to gather their
-- results, when the last of them succeeds.
--
-- Every call may be repeated, as its reply can be lost. Times are milliseconds on this server's clock.
-- Arguments: the format of records, the caller's release, the name of the call, and the call's own.

local call = redis.call
local FORMAT, RELEASE = ARGV[1], ARGV[2]
local LEASES, RELEASES, DURATIONS = 'bondbridge:leases', 'bondbridge:releases', 'bondbridge:durations'
local LEASE = 8000
local SUSPECT_DEATHS, MOST_DEATHS = 2, 5
local ABANDONED_AFTER = 600000
local time = call('TIME')
local now = time[1] * 1000 + math.floor(time[2] / 1000)

local function key(id) return 'bondbridge:job:' .. id end
local function get(id, field) return call('HGET', key(id), field) end
local function set(id, ...) return call('HSET', key(id), ...) end
local function ticket(id) return 'rq:job:' .. id end
local function unfinished(release) return 'bondbridge:unfinished:' .. release end
local function waiting(queue) return 'bondbridge:waiting:' .. queue end
local function workers() return 'bondbridge:workers:' .. RELEASE end
local function failure(code, message) return cjson.encode({ code = code, message = message }) end

local function is_open(id)
  local status = get(id, 'status')
  return status == 'queued' or status == 'running'
end

local function create(id, kind, ttl)
  call('DEL', key(id))
  set(id, 'format', FORMAT, 'release', RELEASE, 'kind', kind, 'ttl', ttl, 'created', now)
  set(id, 'status', 'queued', 'progress', 0)
end

local function enqueue(id, push)
  local queue = get(id, 'queue')
  call('HSET', ticket(id), 'data', '["ticket",null,[],{}]', 'origin', queue, 'status', 'queued')
  call(push, 'rq:queue:' .. queue, id)
  call('SADD', 'rq:queues', 'rq:queue:' .. queue)
  call('ZADD', waiting(queue), now, id)
end

-- Takes a job from its queue or its worker. RQ skips the id of a ticket that is gone.
local function withdraw(id)
  local queue = get(id, 'queue')
  if queue then call('ZREM', waiting(queue), id) end
  call('DEL', ticket(id))
  call('ZREM', LEASES, id)
  call('HDEL', key(id), 'owner')
end

local function set_progress(id, fraction)
  local parent = get(id, 'parent')
  if parent then
    local gain = (fraction - get(id, 'progress')) * get(id, 'share')
    set(parent, 'progress', math.max(0, math.min(1, get(parent, 'progress') + gain)))
  end
  set(id, 'progress', fraction)
end

local function hand_back(id)
  withdraw(id)
  if not get(id, 'parts') then
    set_progress(id, 0)
    set(id, 'status', 'queued')
  end
  enqueue(id, 'LPUSH')
end

-- A histogram of running times, in buckets that end at powers of 4 seconds.
local function observe(id, status)
  local started = get(id, 'started')
  if not started then return end
  local seconds, series = (now - started) / 1000, get(id, 'kind') .. ' ' .. status .. ' '
  call('HINCRBY', DURATIONS, series .. math.ceil(math.log(math.max(seconds, 1e-3)) / math.log(4)), 1)
  call('HINCRBYFLOAT', DURATIONS, series .. 'sum', seconds)
end

-- The outcome is the result of a job that succeeded, or the error of one that failed.
local function close(id, status, outcome)
  local parent = get(id, 'parent')
  if parent and status ~= 'succeeded' then return close(parent, status, outcome) end
  withdraw(id)
  call('HDEL', key(id), 'request')
  set(id, 'status', status, 'finished', now)
  if status == 'failed' then set(id, 'error', outcome) end
  if status == 'succeeded' then
    set(id, 'result', outcome)
    set_progress(id, 1)
  end
  if parent then
    if call('HINCRBY', key(parent), 'parts_left', -1) == 0 then enqueue(parent, 'LPUSH') end
    return
  end
  for index = 1, tonumber(get(id, 'parts') or 0) do
    withdraw(id .. '-' .. index)
    call('DEL', key(id .. '-' .. index))
  end
  observe(id, status)
  call('EXPIRE', key(id), get(id, 'ttl'))
  if call('ZREM', unfinished(get(id, 'release')), id) == 1 then call('PUBLISH', 'bondbridge:ended', id) end
end

-- RQ needs memory to take a job, so new work stops short of the limit, and accepted work can drain.
local function is_nearly_full()
  local memory = call('INFO', 'memory')
  local limit = tonumber(memory:match('maxmemory:(%d+)'))
  return limit > 0 and tonumber(memory:match('used_memory:(%d+)')) > 0.9 * limit
end

local function is_foreign(id) return (get(id, 'format') or FORMAT) ~= FORMAT end

local calls = {}
local FULL = redis.error_reply('OOM Redis is full')

-- After the request come the share of the work and the request of each part. Returns false if the queue
-- is too deep.
function calls.submit(id, kind, ttl, most, queue, request)
  if is_open(id) or get(id, 'status') == 'succeeded' or is_foreign(id) then return true end
  if is_nearly_full() then return FULL end
  if call('ZCARD', unfinished(RELEASE)) >= tonumber(most) then return false end
  create(id, kind, ttl)
  set(id, 'queue', queue, 'request', request)
  call('ZADD', unfinished(RELEASE), now, id)
  call('ZADD', RELEASES, now, RELEASE)
  local parts = (#ARGV - 9) / 2
  for index = 1, parts do
    local part = id .. '-' .. index
    create(part, 'rows', ttl)
    set(part, 'queue', queue, 'parent', id, 'share', ARGV[8 + 2 * index], 'request', ARGV[9 + 2 * index])
    enqueue(part, 'RPUSH')
  end
  if parts > 0 then set(id, 'parts', parts, 'parts_left', parts) else enqueue(id, 'RPUSH') end
  return true
end

-- Keeps prices that were computed outside a job of their own, given as pairs of an id and a result.
function calls.keep(ttl)
  if is_nearly_full() then return FULL end
  for index = 5, #ARGV, 2 do
    local id = ARGV[index]
    if get(id, 'status') ~= 'succeeded' and not is_foreign(id) then
      if not is_open(id) then create(id, 'price', ttl) end
      close(id, 'succeeded', ARGV[index + 1])
    end
  end
end

function calls.cancel(id)
  if is_open(id) and not is_foreign(id) then close(id, 'cancelled') end
end

-- A job whose workers keep dying is a suspect. A worker runs one suspect at a time, so that the guilty job
-- does not take an innocent one down with it each time.
function calls.claim(id, owner, has_suspect)
  local queue = get(id, 'queue')
  if queue then call('LREM', 'rq:queue:' .. queue .. ':intermediate', 1, id) end
  local suspect = tonumber(get(id, 'deaths') or 0) >= SUSPECT_DEATHS
  if get(id, 'owner') ~= owner then
    if call('DEL', ticket(id)) == 0 or not is_open(id) then return false end
    if get(id, 'release') ~= RELEASE or (suspect and has_suspect == '1') then
      enqueue(id, 'RPUSH')
      return {}
    end
    withdraw(id)
    for _, job in ipairs({ id, get(id, 'parent') or nil }) do
      set(job, 'status', 'running')
      call('HSETNX', key(job), 'started', now)
    end
    set(id, 'owner', owner)
  end
  call('ZADD', LEASES, now + LEASE, id)
  return { get(id, 'kind'), get(id, 'request'), get(id, 'ttl'), get(id, 'parts') or 0, suspect and 1 or 0 }
end

-- Returns false if the job is no longer this owner's: it was cancelled, or given to another.
function calls.renew(id, owner, progress)
  if get(id, 'owner') ~= owner then return false end
  call('ZADD', LEASES, now + LEASE, id)
  if not get(id, 'parts') then set_progress(id, tonumber(progress)) end
  return true
end

function calls.finish(id, owner, status, outcome)
  if get(id, 'owner') == owner then close(id, status, outcome) end
end

function calls.hand_back(id, owner)
  if get(id, 'owner') == owner then hand_back(id) end
end

function calls.arrive(worker)
  call('ZADD', workers(), now + LEASE, worker)
  call('ZREMRANGEBYSCORE', workers(), 0, now)
  call('ZADD', RELEASES, now, RELEASE)
end

function calls.leave(worker) call('ZREM', workers(), worker) end

-- Finds the jobs that nobody is going to finish. Returns the ids of those whose workers died.
function calls.recover(...)
  for _, queue in ipairs({ ... }) do
    local list = 'rq:queue:' .. queue
    for _ = 1, call('LLEN', list .. ':intermediate') do
      local id = call('RPOP', list .. ':intermediate')
      if call('EXISTS', ticket(id)) == 1 then call('LPUSH', list, id) end
    end
  end
  local orphans = {}
  for _, id in ipairs(call('ZRANGEBYSCORE', LEASES, 0, now)) do
    if not is_open(id) then
      call('ZREM', LEASES, id)
    elseif not is_foreign(id) then
      table.insert(orphans, id)
      if call('HINCRBY', key(id), 'deaths', 1) < MOST_DEATHS then
        hand_back(id)
      else
        close(id, 'failed', failure('worker_died', MOST_DEATHS .. ' workers died while running this job'))
      end
    end
  end
  for _, release in ipairs(call('ZRANGEBYSCORE', RELEASES, 0, now - ABANDONED_AFTER)) do
    if release ~= RELEASE then
      for _, id in ipairs(call('ZRANGE', unfinished(release), 0, -1)) do
        if is_open(id) and not is_foreign(id) then
          close(id, 'failed', failure('engine_replaced', 'No worker runs this engine version; post it again'))
        end
      end
      call('ZREM', RELEASES, release)
    end
  end
  return orphans
end

-- Returns the live workers, the running times, and for each queue its depth and the age of its oldest job.
function calls.census(...)
  local queues = {}
  for index, queue in ipairs({ ... }) do
    local oldest = call('ZRANGE', waiting(queue), 0, 0, 'WITHSCORES')[2]
    queues[index] = { call('ZCARD', waiting(queue)), oldest and now - oldest or 0 }
  end
  return { call('ZCOUNT', workers(), now, '+inf'), call('HGETALL', DURATIONS), queues }
end

-- Lua cannot unpack as many arguments as a batch has; the calls that take those read ARGV themselves.
return calls[ARGV[3]](unpack(ARGV, 4, math.min(#ARGV, 9)))
