-- The calls of a worker. The owner of a job is the id of the RQ execution that runs it.

-- One death may be bad luck. After two the job is a suspect, and after five it is not run again.
local SUSPECT_DEATHS, MOST_DEATHS = 2, 5

-- Clears away an RQ job that was delivered though our record does not wait for a worker.
local function discard(queue, id)
  rq.dequeue(id, queue)
  call('ZREM', waiting(queue), id)
  call('ZREM', deferred(queue), id)
  if is_open(id) then return end
  call('ZREM', unfinished(RELEASE), id)
  if call('HGET', rq.job(id), 'status') == 'queued' then rq.forget(id, queue) end
end

-- Returns false if the job is not to be run. A worker runs one suspect at a time, so that the guilty job does
-- not take an innocent one down with it each time; a second goes to the back of the queue, and {} is returned.
function calls.claim(queue, id, owner, worker, has_suspect)
  local is_suspect = tonumber(get(id, 'deaths') or 0) >= SUSPECT_DEATHS
  if get(id, 'owner') ~= owner then
    local due = call('ZSCORE', waiting(queue), id) or call('ZSCORE', deferred(queue), id)
    if not (due and is_open(id) and get(id, 'queue') == queue) then return discard(queue, id) end
    withdraw(id)
    if is_suspect and has_suspect == '1' then
      enqueue(id, 'RPUSH')
      return {}
    end
    local parent = get(id, 'parent')
    if parent and offered_part(parent) == id then offer_part(parent, math.max(now, due)) end
    for _, job in ipairs({ id, parent or nil }) do
      set(job, 'status', 'running')
      call('HSETNX', key(job), 'started', now)
    end
    set(id, 'owner', owner, 'worker', worker)
    call('SADD', running(queue), id)
  end
  rq.renew(id, queue, owner, worker)
  return { is_suspect and 1 or 0, unpack(call('HMGET', key(id),
    'kind', 'request', 'ttl', 'parts', 'accepted_by', 'seconds', 'max_work', 'unsplit')) }
end

-- Returns false if the job is no longer this owner's: it was cancelled, or given to another.
function calls.renew(id, owner, progress)
  if get(id, 'owner') ~= owner then return false end
  rq.renew(id, get(id, 'queue'), owner, get(id, 'worker'))
  if not get(id, 'parts') then set_progress(id, tonumber(progress)) end
  return true
end

-- Gives an unsplit job the plan and the parts that its worker has made. They follow, as `start` takes them.
function calls.split(id, owner, queue, plan, estimate)
  if get(id, 'owner') ~= owner then return end
  withdraw(id)
  rq.forget(id, get(id, 'queue'))
  call('HDEL', key(id), 'unsplit')
  set(id, 'queue', queue, 'request', plan, 'seconds', estimate)
  start(id, arguments_after(5))
end

-- Replaces a part's estimated seconds. Returns those of its whole job, or false if it has none.
function calls.revise_estimate(id, owner, estimate)
  local parent, before = unpack(call('HMGET', key(id), 'parent', 'seconds'))
  if get(id, 'owner') ~= owner or not before then return false end
  set(id, 'seconds', estimate)
  return call('HINCRBYFLOAT', key(parent), 'seconds', estimate - before)
end

-- Stores the next chunk of a large result. The size is that of all its chunks so far, before compression.
function calls.add_chunk(id, owner, index, size, chunk)
  if get(id, 'owner') == owner then set(id, 'chunk:' .. index, chunk, 'chunks', index, 'size', size) end
end

function calls.finish(id, owner, status, outcome, is_flawed)
  if get(id, 'owner') ~= owner then return end
  if is_flawed == '1' then set(id, 'flawed', 1) end
  local queue = get(id, 'queue')
  close(id, status, outcome)
  bring_forward(queue)
end

local function hand_back(id)
  rewind(id)
  enqueue_first(id)
end

function calls.hand_back(id, owner)
  if get(id, 'owner') == owner then hand_back(id) end
end

-- Finds the jobs of a queue that nobody is going to finish. Returns the ids of those whose workers died, and
-- how many RQ had lost, as it does to `rq empty` or to a stock `rq worker`.
function calls.recover(queue)
  -- RQ holds an id in this list between taking it and our claim. One that is sent again too soon does no harm.
  for _ = 1, call('LLEN', rq.intermediate(queue)) do
    local id = call('RPOP', rq.intermediate(queue))
    if call('ZSCORE', waiting(queue), id) then rq.enqueue(id, queue, 'LPUSH') end
  end
  local orphans = {}
  for _, id in ipairs(call('SMEMBERS', running(queue))) do
    local owner = get(id, 'owner')
    if not owner or get(id, 'queue') ~= queue then
      call('SREM', running(queue), id)
    elseif call('EXISTS', rq.execution(id, owner)) == 0 then
      table.insert(orphans, id)
      if call('HINCRBY', key(id), 'deaths', 1) < MOST_DEATHS then
        hand_back(id)
      else
        fail(id, 'worker_died', MOST_DEATHS .. ' workers died while running this job')
      end
    end
  end
  local is_whole = call('LLEN', rq.queue(queue)) == call('ZCARD', waiting(queue))
  return { orphans, is_whole and 0 or mend_queue(queue) }
end
