-- The calls of the API.

-- Every command that the service sends, from this script or directly. docs/deploy.md lists the same ones.
-- Redis wants each with arguments of the right number, where K stands for a key.
local NEEDED = {
  'DEL K', 'EXISTS K', 'EXPIRE K 1', 'PERSIST K', 'HDEL K f', 'HGET K f', 'HGETALL K', 'HINCRBY K f 1',
  'HINCRBYFLOAT K f 1', 'HMGET K f', 'HSET K f v', 'HSETNX K f v', 'BLMOVE K K LEFT RIGHT 1',
  'LLEN K', 'LPUSH K v', 'LRANGE K 0 0', 'LREM K 1 v', 'RPOP K', 'RPUSH K v', 'SADD K v', 'SMEMBERS K', 'SREM K v',
  'ZADD K 1 v', 'ZCARD K', 'ZRANGE K 0 0', 'ZREM K v', 'ZREMRANGEBYSCORE K 0 0', 'ZSCORE K v', 'MULTI', 'EXEC',
  'PUBLISH ' .. ENDED .. ' v', 'SUBSCRIBE ' .. ENDED,
}

-- Returns an error that names the commands which this user may not send, if there are any.
local function missing_rights()
  local missing = {}
  for _, example in ipairs(NEEDED) do
    for _, sample_key in ipairs({ key('ID'), rq.job('ID') }) do
      local words = {}
      for word in example:gmatch('%S+') do words[#words + 1] = word == 'K' and sample_key or word end
      if not redis.acl_check_cmd(unpack(words)) then
        missing[#missing + 1] = words[1]
        break
      end
    end
  end
  if #missing > 0 then return redis.error_reply('NOPERM this user may not run ' .. table.concat(missing, ', ')) end
end

local function has_room(most) return call('ZCARD', unfinished(RELEASE)) < tonumber(most) end

function calls.check_rights() return missing_rights() or true end

-- Returns whether the queue has room, and the number of workers. Redis refuses it whenever it would refuse a job.
function calls.readiness(most) return missing_rights() or { has_room(most) and 1 or 0, workers_for_release() } end

-- After the request come the share of the work and the request of each part. Returns false if the queue
-- is too deep.
function calls.submit(id, kind, ttl, most, queue, request)
  if is_open(id) or is_cached(id) or is_foreign(id) then return true end
  if not has_room(most) then return false end
  -- A script that fails keeps the writes that it has made, so it must not meet a refusal halfway.
  local refusal = missing_rights()
  if refusal then return refusal end
  announce_release()
  call('ZADD', unfinished(RELEASE), now, id)
  create(id, kind, ttl)
  set(id, 'queue', queue, 'request', request)
  local parts = arguments_after(6)
  for index = 1, #parts / 2 do
    local part = id .. '-' .. index
    create(part, 'rows', ttl)
    set(part, 'queue', queue, 'parent', id, 'share', parts[2 * index - 1], 'request', parts[2 * index])
    enqueue(part, 'RPUSH')
  end
  if #parts > 0 then set(id, 'parts', #parts / 2, 'parts_left', #parts / 2) else enqueue(id, 'RPUSH') end
  return true
end

-- Keeps results that were computed outside a job of their own, given as pairs of an id and a result.
function calls.keep(kind, ttl)
  local found = arguments_after(2)
  for index = 1, #found, 2 do
    local id = found[index]
    if not is_cached(id) and not is_foreign(id) then
      if not is_open(id) then create(id, kind, ttl) end
      close(id, 'succeeded', found[index + 1])
    end
  end
end

function calls.cancel(id)
  if is_open(id) and not is_foreign(id) then close(id, 'cancelled') end
end

-- Returns the live workers, the running times, and for each queue its depth and the age of its oldest job.
function calls.census(...)
  local queues = {}
  for index, queue in ipairs({ ... }) do
    local oldest = call('ZRANGE', waiting(queue), 0, 0, 'WITHSCORES')[2]
    local depth = call('ZCARD', waiting(queue)) + call('ZCARD', deferred(queue))
    queues[index] = { depth, oldest and now - oldest or 0 }
  end
  return { workers_for_release(), call('HGETALL', DURATIONS), queues }
end
