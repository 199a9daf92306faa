-- How jobs share a queue.
--
-- A job that waits has a time at which it is due, which is its score in `waiting`: usually the time at which it
-- joined. A job of many parts has only its next part in the queue. After each part it stands back for as long as
-- that part took, once for each job that waits. This is the virtual clock of packet scheduling. Jobs get equal
-- shares of time, whatever the size of their parts, and as no newcomer is due before now, none starves.

local FIRST_FEW = 100 -- So many of the jobs that wait are looked at, which bounds the time of a call.

local function enqueue(id, push, due)
  local queue = get(id, 'queue')
  rq.enqueue(id, queue, push)
  call('ZADD', waiting(queue), 'NX', due or now, id)
end

local function enqueue_first(id)
  local first = call('ZRANGE', waiting(get(id, 'queue')), 0, 0, 'WITHSCORES')[2]
  enqueue(id, 'LPUSH', math.min(now, first or now) - 1)
end

local function offered_part(id) return id .. '-' .. (get(id, 'offered') or 0) end

-- Puts a job's next open part in the queue, if it has one.
local function offer_part(id, due)
  for index = (get(id, 'offered') or 0) + 1, tonumber(get(id, 'parts')) do
    if is_open(id .. '-' .. index) then
      set(id, 'offered', index)
      return enqueue(id .. '-' .. index, 'RPUSH', due)
    end
  end
end

local function stand_back(id, queue, milliseconds)
  local others = call('ZCARD', waiting(queue)) - 1
  call('ZADD', waiting(queue), 'XX', now + milliseconds * others, offered_part(id))
end

-- RQ delivers the head of its list, so the job that is due first is moved there.
local function bring_forward(queue)
  for _, id in ipairs(call('ZRANGE', waiting(queue), 0, FIRST_FEW - 1)) do
    if call('LREM', rq.queue(queue), 1, id) == 1 then return call('LPUSH', rq.queue(queue), id) end
  end
end

-- Returns the first job that waits and is estimated at so many seconds or fewer, for a worker to run beside a
-- longer one. The parts of the jobs that are listed after that, which the worker is running, are passed over.
function calls.overtaker(queue, most)
  local is_running = {}
  for _, id in ipairs(arguments_after(2)) do is_running[get(id, 'parent') or id] = true end
  for _, id in ipairs(call('ZRANGE', waiting(queue), 0, FIRST_FEW - 1)) do
    local estimate, parent = unpack(call('HMGET', key(id), 'seconds', 'parent'))
    if estimate and tonumber(estimate) <= tonumber(most) and not is_running[parent] then return id end
  end
end
