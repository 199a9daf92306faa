-- RQ's own keys, written as RQ writes them, so that `rq info` and rq-dashboard show what is really happening.
--
-- RQ's Python moves a job between its queue and its registries in several steps, and a crash can fall between
-- them. So those moves are made here, in the same atomic step as the change to our record of the job.

local LEASE_SECONDS = 8 -- Forty renewals: a slow worker keeps its job, and a dead one loses it soon.
local FINISHED_SECONDS = 500 -- How long RQ lists a finished job by default.
local rq = {}

function rq.job(id) return 'rq:job:' .. id end
function rq.queue(queue) return 'rq:queue:' .. queue end
function rq.intermediate(queue) return rq.queue(queue) .. ':intermediate' end
function rq.registry(name, queue) return 'rq:' .. name .. ':' .. queue end
function rq.execution(id, owner) return 'rq:execution:' .. id .. ':' .. owner end

-- The function that an RQ job names does not exist, and our workers never read it. rq-dashboard 0.9 reads a
-- running job's as a pickle even when it is told to use JSON, so that one gets the same call as pickle's text.
local CALL, RUNNING_CALL = '["bondbridge_workers_only",null,[],{}]', '(Vbondbridge_workers_only\nN(l(dt.'

local function describe(id, queue, status, ...)
  call('HSET', rq.job(id), 'data', status == 'started' and RUNNING_CALL or CALL, 'origin', queue,
    'status', status, 'description', get(id, 'kind') or '', ...)
end

function rq.forget(id, queue)
  call('DEL', rq.job(id), 'rq:results:' .. id)
  for _, name in ipairs({ 'finished', 'failed', 'deferred' }) do call('ZREM', rq.registry(name, queue), id) end
end

function rq.enqueue(id, queue, push)
  rq.forget(id, queue)
  describe(id, queue, 'queued', 'created_at', TIMESTAMP, 'enqueued_at', TIMESTAMP)
  call(push, rq.queue(queue), id)
  call('SADD', 'rq:queues', rq.queue(queue))
end

function rq.dequeue(id, queue)
  if call('LREM', rq.intermediate(queue), 1, id) == 0 then call('LREM', rq.queue(queue), 1, id) end
end

function rq.defer(id, queue)
  describe(id, queue, 'deferred')
  call('ZADD', rq.registry('deferred', queue), seconds, id)
end

-- A worker's lease on a job is an RQ execution, which expires unless it is renewed. Renewing also starts it,
-- because RQ's tools clear away an execution that ran out during an outage of Redis.
function rq.renew(id, queue, owner, worker)
  local entry, expiry = id .. ':' .. owner, seconds + LEASE_SECONDS + 1
  local executions, workers_executions = 'rq:executions:' .. id, 'rq:worker:' .. worker .. ':executions'
  local is_listed = call('ZADD', rq.registry('wip', queue), expiry, entry) == 0
  if call('HSET', rq.execution(id, owner), 'last_heartbeat', seconds) == 1 or not is_listed then
    call('HSET', rq.execution(id, owner), 'id', owner, 'job_id', id, 'created_at', seconds, 'worker_name', worker)
    call('SADD', workers_executions, entry)
    call('ZREM', rq.registry('failed', queue), id)
    describe(id, queue, 'started', 'started_at', TIMESTAMP, 'worker_name', worker)
    call('PERSIST', rq.job(id))
  end
  call('ZADD', executions, expiry, owner)
  for _, each in ipairs({ rq.execution(id, owner), executions, workers_executions }) do
    call('EXPIRE', each, LEASE_SECONDS)
  end
end

function rq.end_execution(id, queue, owner, worker)
  call('DEL', rq.execution(id, owner), 'rq:executions:' .. id)
  call('ZREM', rq.registry('wip', queue), id .. ':' .. owner)
  call('SREM', 'rq:worker:' .. worker .. ':executions', id .. ':' .. owner)
end

-- The name of the registry, 'finished' or 'failed', is also RQ's word for the status.
local function file(id, queue, name, ttl, ...)
  describe(id, queue, name, 'ended_at', TIMESTAMP, ...)
  call('ZADD', rq.registry(name, queue), seconds + ttl, id)
  call('EXPIRE', rq.job(id), ttl)
end

function rq.finish(id, queue, ttl)
  call('ZREM', rq.registry('failed', queue), id)
  file(id, queue, 'finished', math.min(ttl, FINISHED_SECONDS))
end

-- The reason goes in the description, which RQ's tools show in their lists.
function rq.fail(id, queue, ttl, failure)
  file(id, queue, 'failed', ttl, 'description', get(id, 'kind') .. ': ' .. cjson.decode(failure).message)
end

-- Counts our workers of a release, whose RQ heartbeats are current. Each listens to the short queue.
function rq.live_workers(release)
  local count = 0
  for _, worker in ipairs(call('SMEMBERS', 'rq:workers:' .. queue_name(release, 'short'))) do
    if worker:find('^rq:worker:bondbridge%-') then count = count + call('EXISTS', worker) end
  end
  return count
end
