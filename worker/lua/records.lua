-- The steps of a job's life, from which the calls are made.

local function is_foreign(id)
  local format = get(id, 'format')
  return format and format ~= FORMAT and format ~= CHUNKED
end

-- A result with a hole that is our fault can be read, but does not answer its request a second time.
local function is_cached(id) return get(id, 'status') == 'succeeded' and not get(id, 'flawed') end

local function parts_of(id)
  local parts = {}
  for index = 1, tonumber(get(id, 'parts') or 0) do parts[index] = id .. '-' .. index end
  return parts
end

-- More fields and their values may follow.
local function create(id, kind, ttl, ...)
  call('DEL', key(id))
  set(id, 'format', FORMAT, 'release', RELEASE, 'kind', kind, 'ttl', ttl, 'created', now,
    'status', 'queued', 'progress', 0, ...)
end

-- Queues a job, or the first of its parts, which are given as the estimated seconds and the request of each.
local function start(id, parts)
  if #parts == 0 then return enqueue(id, 'RPUSH') end
  local queue, ttl, total = unpack(call('HMGET', key(id), 'queue', 'ttl', 'seconds'))
  for index = 1, #parts / 2 do
    local estimate = parts[2 * index - 1]
    create(id .. '-' .. index, 'rows', ttl, 'queue', queue, 'parent', id, 'seconds', estimate,
      'share', estimate / total, 'request', parts[2 * index])
  end
  set(id, 'parts', #parts / 2, 'parts_left', #parts / 2)
  offer_part(id)
end

-- Takes a job from its queue or its worker.
local function withdraw(id)
  local queue, owner, worker = unpack(call('HMGET', key(id), 'queue', 'owner', 'worker'))
  if not queue then return end
  if call('ZREM', waiting(queue), id) == 1 then rq.dequeue(id, queue) end
  if call('ZREM', deferred(queue), id) == 1 then call('ZREM', rq.registry('deferred', queue), id) end
  if not owner then return end
  if worker then rq.end_execution(id, queue, owner, worker) else call('ZREM', FIRST_LEASES, id) end
  call('SREM', running(queue), id)
  call('HDEL', key(id), 'owner', 'worker')
end

-- Makes RQ's list hold exactly the jobs that wait, in their order. Returns how many it had lost.
local function mend_queue(queue)
  local listed, lost = {}, 0
  local ids = call('LRANGE', rq.queue(queue), 0, -1)
  call('DEL', rq.queue(queue))
  for _, id in ipairs(ids) do
    if not listed[id] and call('ZSCORE', waiting(queue), id) then
      listed[id] = true
      call('RPUSH', rq.queue(queue), id)
    end
  end
  for _, id in ipairs(call('ZRANGE', waiting(queue), 0, -1, 'REV')) do
    if get(id, 'queue') ~= queue then
      call('ZREM', waiting(queue), id)
    elseif not listed[id] then
      rq.enqueue(id, queue, 'LPUSH')
      lost = lost + 1
    end
  end
  return lost
end

local function set_progress(id, fraction)
  local parent = get(id, 'parent')
  if parent then
    local gain = (fraction - get(id, 'progress')) * get(id, 'share')
    set(parent, 'progress', math.max(0, math.min(1, get(parent, 'progress') + gain)))
  end
  set(id, 'progress', fraction)
end

local function delete_chunks(id)
  for index = 1, tonumber(get(id, 'chunks') or 0) do call('HDEL', key(id), 'chunk:' .. index) end
  call('HDEL', key(id), 'chunks', 'size')
end

-- Undoes a run that did not end. A job that was gathering its parts keeps their progress.
local function rewind(id)
  withdraw(id)
  delete_chunks(id)
  if not get(id, 'parts') then
    set_progress(id, 0)
    set(id, 'status', 'queued')
  end
end

-- A histogram of running times, in buckets that end at powers of 4 seconds.
local function observe(id, status)
  local started = get(id, 'started')
  if not started then return end
  local took, series = (now - started) / 1000, get(id, 'kind') .. ' ' .. status .. ' '
  call('HINCRBY', DURATIONS, series .. math.ceil(math.log(math.max(took, 1e-3)) / math.log(4)), 1)
  call('HINCRBYFLOAT', DURATIONS, series .. 'sum', took)
end

local function delete_parts(id, queue)
  for _, part in ipairs(parts_of(id)) do
    if is_open(part) then
      withdraw(part)
      rq.forget(part, queue)
    end
    call('DEL', key(part))
  end
end

-- The outcome is the result of a job that succeeded, or what follows its chunks, or else the job's error.
local function close(id, status, outcome)
  local parent, queue, ttl = unpack(call('HMGET', key(id), 'parent', 'queue', 'ttl'))
  if parent and status ~= 'succeeded' then return close(parent, status, outcome) end
  withdraw(id)
  call('HDEL', key(id), 'request')
  set(id, 'status', status, 'finished', now)
  if status ~= 'succeeded' then delete_chunks(id) end
  if status == 'succeeded' then
    set(id, 'result', outcome)
    if get(id, 'chunks') then set(id, 'format', CHUNKED) end
    set_progress(id, 1)
    if queue then rq.finish(id, queue, tonumber(ttl)) end
  elseif status == 'failed' then
    set(id, 'error', outcome)
    rq.fail(id, queue, tonumber(ttl), outcome)
  else
    rq.forget(id, queue)
  end
  if parent then
    if call('HINCRBY', key(parent), 'parts_left', -1) == 0 then return enqueue_first(parent) end
    return stand_back(parent, queue, now - get(id, 'started'))
  end
  delete_parts(id, queue)
  observe(id, status)
  call('EXPIRE', key(id), ttl)
  if call('ZREM', unfinished(get(id, 'release')), id) == 1 then call('PUBLISH', ENDED, id) end
end

local function fail(id, code, message) close(id, 'failed', cjson.encode({ code = code, message = message })) end
