-- Has wrk send the paths in a file, in order, and print its totals as a line of JSON.
-- Arguments: the file, then "timed" or the number of responses to stop after.

local ffi = require("ffi")
ffi.cdef("int getpid(void); int kill(int pid, int signal); int clock_gettime(int clock, long *time);")
local SIGINT, CLOCK_MONOTONIC = 2, 1

local time = ffi.new("long[2]")
local function microseconds()
  ffi.C.clock_gettime(CLOCK_MONOTONIC, time)
  return tonumber(time[0]) * 1e6 + tonumber(time[1]) / 1e3
end

local requests, stock = {}, 0
-- An empty tile has no content.
local are_tiles = false
-- Global, so that done() can fetch them from the thread.
sent, hits, not_ok, hit_times = 0, 0, 0, {}
-- By the request's id, which comes back in its response.
local sent_at = {}

local function inspect_responses(wanted)
  local answered = 0
  return function(status, headers)
    if status ~= 200 and not (status == 204 and are_tiles) then not_ok = not_ok + 1 end
    local cache_status = headers["cache-status"] or headers["Cache-Status"] or ""
    if cache_status:find("^quadrat; hit") then
      hits = hits + 1
      hit_times[hits] = microseconds() - sent_at[tonumber(headers["x-request-id"])]
    end
    answered = answered + 1
    if answered == wanted then
      wrk.thread:stop()
      -- Otherwise wrk sleeps out its whole duration, and counts that time.
      ffi.C.kill(ffi.C.getpid(), SIGINT)
    end
  end
end

-- Runs before the clock starts, which leaves request() only a look-up.
function init(args)
  local before, after = wrk.format(nil, "\0"):match("^(.*)%z(.*)$")
  for path in io.lines(args[1]) do
    stock = stock + 1
    local ending = args[2] == "timed" and after or after:sub(1, -3) .. "X-Request-Id: " .. stock .. "\r\n\r\n"
    requests[stock] = before .. path .. ending
  end
  are_tiles = requests[1]:find("/tiles/", 1, true) ~= nil
  collectgarbage()
  -- Without response(), wrk hands nothing to Lua and itself counts statuses from 400 up.
  if args[2] ~= "timed" then response = inspect_responses(tonumber(args[2])) end
end

function request()
  sent = sent + 1
  local id = (sent - 1) % stock + 1
  if response then sent_at[id] = microseconds() end
  return requests[id]
end

local thread

function setup(only_thread)
  thread = only_thread
end

function done(summary, latency)
  local errors = summary.errors
  local failed = errors.connect + errors.read + errors.write + errors.timeout
    + math.max(errors.status, thread:get("not_ok"))
  local times = thread:get("hit_times")
  table.sort(times)
  print(string.format(
    '{"sent": %d, "answered": %d, "failed": %d, "hits": %d, "microseconds": %d, "p99": %d, "hit_p99": %d}',
    thread:get("sent"), summary.requests, failed, thread:get("hits"), summary.duration, latency:percentile(99),
    times[math.ceil(#times * 0.99)] or 0
  ))
end
