-- The files of this folder are joined into one script, in the order that worker/script.py gives. It makes every
-- change to a job in one atomic step, so that no crash can leave a job half moved.
--
-- A job's record is the hash bondbridge:job:ID. An RQ job of the same id carries it to a worker, which claims
-- it and holds a lease while it runs. The record decides: an RQ job that is delivered twice does no harm, and
-- one that has gone missing is sent again.
--
-- A job may have parts, which are jobs named ID-1, ID-2 and so on. It is queued itself, to gather their
-- results, when the last of them succeeds. One that is `unsplit` has none yet, and a worker will make them.
--
-- Every call may be repeated, as its reply can be lost. Our times are milliseconds on this server's clock.
-- The arguments are the format of records, the caller's release, the time as RQ writes it, the name of the
-- call, and then the call's own.

local call = redis.call
local FORMAT, RELEASE, TIMESTAMP, NAME = ARGV[1], ARGV[2], ARGV[3], ARGV[4]
local RELEASES, DURATIONS, ENDED = 'bondbridge:releases', 'bondbridge:durations', 'bondbridge:ended'
local SPARE = 'bondbridge:spare'
-- A record whose result is in chunks has a format of its own, as an earlier release would find no result in it.
local CHUNKED = FORMAT .. '-chunked'
-- The first release keeps its leases and its workers in keys of its own, where later ones use RQ's.
local FIRST_RELEASE, FIRST_LEASES, FIRST_WORKERS = '1-1', 'bondbridge:leases', 'bondbridge:workers:1-1'
local time = call('TIME')
local seconds, now = tonumber(time[1]), time[1] * 1000 + math.floor(time[2] / 1000)
local calls = {}

local function key(id) return 'bondbridge:job:' .. id end
local function get(id, field) return call('HGET', key(id), field) end
local function set(id, ...) return call('HSET', key(id), ...) end
local function queue_name(release, class) return 'bondbridge-' .. release .. '-' .. class end

local function is_open(id)
  local status = get(id, 'status')
  return status == 'queued' or status == 'running'
end

-- The indexes of open jobs. A job is in its release's `unfinished`, unless it is a part, and in one of its
-- queue's other three, unless it waits for its parts or is a part whose turn has not come.
local function unfinished(release) return 'bondbridge:unfinished:' .. release end
local function waiting(queue) return 'bondbridge:waiting:' .. queue end
local function running(queue) return 'bondbridge:running:' .. queue end
local function deferred(queue) return 'bondbridge:deferred:' .. queue end

-- Lua cannot unpack as many arguments as a large batch has, so a call reads its own list of them with this.
local function arguments_after(count)
  local rest = {}
  for index = 5 + count, #ARGV do rest[#rest + 1] = ARGV[index] end
  return rest
end
