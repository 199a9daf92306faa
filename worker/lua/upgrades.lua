-- What happens to the jobs of another release. A release is named FORMAT-ENGINE, and has queues of its own.
--
-- When its last worker has gone, a later release adopts its jobs, under the ids that clients hold. An earlier
-- release never does, as it would store an outdated price under a current id.

local ABANDONED_AFTER = 3600000 -- An hour is longer than a rolling upgrade, and ends the wait after a rollback.
local ADOPTED_AT_ONCE = 500 -- Keeps one call to some tens of milliseconds.
-- A release is given up when its score in RELEASES is this old. The first release fixed the figure, and its
-- workers read the same key, so a longer wait is written as a later score.
local SCORE_LIFE = 600000

local function announce_release() call('ZADD', RELEASES, now + ABANDONED_AFTER - SCORE_LIFE, RELEASE) end

local function engine_of(release) return tonumber(release:match('%-(%d+)$')) or math.huge end

local function abandon(id)
  fail(id, 'engine_replaced', 'The release that accepted this job has had no worker for an hour; post it again')
end

-- The first release's API is ready only if it sees a worker in this key, so ours stand in there, marked.
local STAND_IN = 'adopter:'

local function has_workers(release)
  if release ~= FIRST_RELEASE then return rq.live_workers(release) > 0 end
  for _, worker in ipairs(call('ZRANGE', FIRST_WORKERS, now, '+inf', 'BYSCORE')) do
    if worker:sub(1, #STAND_IN) ~= STAND_IN then return true end
  end
  return false
end

-- The workers that will run what this release accepts: its own, and those that would adopt its jobs.
local function workers_for_release()
  local count = rq.live_workers(RELEASE)
  for _, release in ipairs(call('ZRANGE', RELEASES, 0, -1)) do
    if engine_of(release) > engine_of(RELEASE) then count = count + rq.live_workers(release) end
  end
  return count
end

-- The pieces of a portfolio are private to an engine, so it is split again. A batch keeps its finished rows.
local function discard_parts(id, queue)
  for _, part in ipairs(parts_of(id)) do
    -- The second release kept the limit on work only in the parts.
    local max_work = (get(part, 'request') or ''):match('"max_work":([%d.e+-]+)')
    if max_work then
      call('HSETNX', key(id), 'max_work', max_work)
      break
    end
  end
  delete_parts(id, queue)
  call('HDEL', key(id), 'parts', 'parts_left')
  set(id, 'unsplit', 1)
end

local function adopt(id, release)
  local old_queue = get(id, 'queue')
  local queue = queue_name(RELEASE, old_queue:match('%a+$'))
  if get(id, 'kind') == 'portfolio' then discard_parts(id, old_queue) end
  local jobs = parts_of(id)
  table.insert(jobs, id)
  for _, job in ipairs(jobs) do
    if is_open(job) then
      rewind(job)
      rq.forget(job, old_queue)
      call('HSETNX', key(job), 'accepted_by', release)
      set(job, 'release', RELEASE, 'queue', queue)
    end
  end
  call('HDEL', key(id), 'offered')
  if tonumber(get(id, 'parts_left') or 0) == 0 then enqueue(id, 'RPUSH') else offer_part(id) end
  call('ZADD', unfinished(RELEASE), get(id, 'created'), id)
end

-- Takes a release's empty queues out of RQ's listings.
local function retire_queues(release)
  for _, class in ipairs({ 'short', 'long', 'batch' }) do
    local queue = queue_name(release, class)
    call('DEL', rq.queue(queue), rq.intermediate(queue), rq.registry('finished', queue), rq.registry('failed', queue))
    call('SREM', 'rq:queues', rq.queue(queue))
  end
end

local function take_over(release, is_earlier)
  local count = 0
  for _, id in ipairs(call('ZRANGE', unfinished(release), 0, ADOPTED_AT_ONCE - 1)) do
    if not is_foreign(id) then
      if is_open(id) and is_earlier then
        adopt(id, release)
        count = count + 1
      elseif is_open(id) then
        abandon(id)
      end
      call('ZREM', unfinished(release), id)
    end
  end
  if call('EXISTS', unfinished(release)) == 0 then
    retire_queues(release)
    call('ZREM', RELEASES, release)
  end
  return count
end

function calls.arrive(worker)
  announce_release()
  call('ZADD', FIRST_WORKERS, now + 1000 * LEASE_SECONDS, STAND_IN .. worker)
  call('ZREMRANGEBYSCORE', FIRST_WORKERS, 0, now)
end

function calls.leave(worker) call('ZREM', FIRST_WORKERS, STAND_IN .. worker) end

-- Returns how many jobs were adopted.
function calls.adopt()
  local count = 0
  for _, release in ipairs(call('ZRANGE', RELEASES, 0, -1)) do
    local is_earlier = engine_of(release) < engine_of(RELEASE)
    local is_abandoned = tonumber(call('ZSCORE', RELEASES, release)) < now - SCORE_LIFE
    if release ~= RELEASE and (is_earlier or is_abandoned) and not has_workers(release) then
      count = count + take_over(release, is_earlier)
    end
  end
  return count
end

-- Sets aside a job that its worker cannot read. A later build of the same engine accepted it, with a field or a
-- kind that is new, and a worker of that build will take it from here.
function calls.defer(id, owner)
  if get(id, 'owner') ~= owner then return end
  local queue = get(id, 'queue')
  rewind(id)
  rq.defer(id, queue)
  call('ZADD', deferred(queue), now, id)
end

-- Returns a queue's deferred jobs. The caller lists those that it still means to try, which restarts their wait.
function calls.deferred(queue)
  for _, id in ipairs(arguments_after(1)) do call('ZADD', deferred(queue), 'XX', now, id) end
  for _, id in ipairs(call('ZRANGE', deferred(queue), 0, now - ABANDONED_AFTER, 'BYSCORE')) do
    if is_open(id) then abandon(id) end
    call('ZREM', deferred(queue), id)
  end
  return call('ZRANGE', deferred(queue), 0, -1)
end
