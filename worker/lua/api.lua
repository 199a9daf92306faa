-- The calls of the API.

-- An example of each command that the service sends, from this script or directly, as Redis checks arguments too.
-- docs/deploy.md lists the same ones. Some are on a key of ours and some on one of RQ's.
local function needed_commands()
  local ours, rqs = key('ID'), rq.queue('QUEUE')
  return {
    { 'DEL', ours, rqs }, { 'EXISTS', ours, rqs }, { 'EXPIRE', ours, '1' }, { 'PERSIST', rqs },
    { 'HDEL', ours, '1' }, { 'HGET', ours, '1' }, { 'HGETALL', rqs }, { 'HINCRBY', ours, '1', '1' },
    { 'HINCRBYFLOAT', ours, '1', '1' }, { 'HMGET', ours, '1' }, { 'HSET', ours, '1', '1' },
    { 'HSETNX', ours, '1', '1' },
    { 'BLMOVE', rqs, rqs, 'LEFT', 'RIGHT', '1' }, { 'LLEN', rqs }, { 'LPUSH', rqs, '1' }, { 'LRANGE', rqs, '1', '1' },
    { 'LREM', rqs, '1', '1' }, { 'RPOP', rqs }, { 'RPUSH', rqs, '1' },
    { 'SADD', rqs, '1' }, { 'SMEMBERS', rqs }, { 'SREM', rqs, '1' },
    { 'ZADD', ours, '1', '1' }, { 'ZCARD', ours }, { 'ZRANGE', ours, '1', '1' }, { 'ZREM', ours, '1' },
    { 'ZREMRANGEBYSCORE', ours, '1', '1' }, { 'ZSCORE', ours, '1' },
    { 'MULTI' }, { 'EXEC' }, { 'PUBLISH', ENDED, '1' }, { 'SUBSCRIBE', ENDED },
  }
end

-- Returns an error that names the commands which this user may not send, if there are any.
local function missing_rights()
  local missing = {}
  for _, command in ipairs(needed_commands()) do
    if not redis.acl_check_cmd(unpack(command)) then missing[#missing + 1] = command[1] end
  end
  if #missing > 0 then return redis.error_reply('NOPERM this user may not run ' .. table.concat(missing, ', ')) end
end

local function has_room(most) return call('ZCARD', unfinished(RELEASE)) < tonumber(most) end

function calls.check_rights() return missing_rights() or true end

-- Returns whether the queue has room, and the number of workers. Redis refuses it whenever it would refuse a job.
function calls.readiness(most) return missing_rights() or { has_room(most) and 1 or 0, workers_for_release() } end

-- The parts follow, as `start` takes them. Returns false if the queue is too deep.
function calls.submit(id, kind, ttl, most, queue, request, estimate, max_work, is_unsplit)
  if is_open(id) or is_cached(id) or is_foreign(id) then return true end
  if not has_room(most) then return false end
  -- A script that fails keeps the writes that it has made, so it must not meet a refusal halfway.
  local refusal = missing_rights()
  if refusal then return refusal end
  announce_release()
  call('ZADD', unfinished(RELEASE), now, id)
  create(id, kind, ttl, 'queue', queue, 'request', request, 'seconds', estimate, 'max_work', max_work)
  if is_unsplit == '1' then set(id, 'unsplit', 1) end
  start(id, arguments_after(9))
  return true
end

function calls.cancel(id)
  if is_open(id) and not is_foreign(id) then close(id, 'cancelled') end
end

-- Forgets a job that has ended. Returns false if there is none.
function calls.free(id)
  if is_open(id) or is_foreign(id) then return false end
  local queue = get(id, 'queue')
  if queue then rq.forget(id, queue) end
  return call('DEL', key(id)) == 1
end

-- Returns the live workers, the running times, and for each queue its depth and the age of its oldest job.
function calls.census(...)
  local queues = {}
  for index, queue in ipairs({ ... }) do
    local oldest = call('ZRANGE', waiting(queue), 0, 0, 'WITHSCORES')[2]
    local depth = call('ZCARD', waiting(queue)) + call('ZCARD', deferred(queue))
    queues[index] = { depth, math.max(now - (oldest or now), 0) }
  end
  return { workers_for_release(), call('HGETALL', DURATIONS), queues }
end
