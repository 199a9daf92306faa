-- Results that needed no job of their own: a formula's, and those of the pieces of a batch or a portfolio.
--
-- A piece's result is only a cache until a client posts its request, and so learns its id. Such records have
-- the field `spare`, and are listed in SPARE by the time at which they expire. No others are dropped for room.

local DROPPED_AT_ONCE = 1000 -- Keeps one call to some milliseconds.

local function keep(id, kind, ttl, result)
  if is_cached(id) or is_foreign(id) then return end
  if is_open(id) then
    delete_chunks(id)
    return close(id, 'succeeded', result)
  end
  create(id, kind, ttl, 'status', 'succeeded', 'progress', 1, 'finished', now, 'result', result)
  call('EXPIRE', key(id), ttl)
end

-- Makes a cached result a job like any other, which is kept until it expires. Returns false if it has gone.
function calls.hold(id)
  if call('HDEL', key(id), 'spare') == 1 then call('ZREM', SPARE, id) end
  return is_cached(id)
end

function calls.keep(id, kind, ttl, result)
  keep(id, kind, ttl, result)
  calls.hold(id)
end

-- After the arguments come pairs of an id and a result. A job that has failed keeps its error.
function calls.keep_pieces(kind, ttl)
  local found = arguments_after(2)
  for index = 1, #found, 2 do
    local id = found[index]
    if call('EXISTS', key(id)) == 0 then
      keep(id, kind, ttl, found[index + 1])
      set(id, 'spare', 1)
      call('ZADD', SPARE, now + 1000 * ttl, id)
    elseif is_open(id) then
      keep(id, kind, ttl, found[index + 1])
    end
  end
  call('ZREMRANGEBYSCORE', SPARE, 0, now)
end

-- Drops some of the cache, oldest first. Returns false if there was none.
function calls.drop_cache()
  local ids = call('ZRANGE', SPARE, 0, DROPPED_AT_ONCE - 1)
  for _, id in ipairs(ids) do
    if get(id, 'spare') then call('DEL', key(id)) end
    call('ZREM', SPARE, id)
  end
  return #ids > 0
end
