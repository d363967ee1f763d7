-- Sends the requests of a file in turn. There each follows a line with its length.
local requests, turn, threads = {}, 0, {}
unexpected = 0

function setup(thread)
  table.insert(threads, thread)
end

function init(args)
  local file = assert(io.open(args[1], "rb"))
  for length in file:lines() do
    table.insert(requests, file:read(tonumber(length)))
  end
  file:close()
  -- wrk counts statuses from 400 up by itself. Seeing the others slows it down.
  if args[2] ~= "read-status" then response = nil end
end

function request()
  turn = turn % #requests + 1
  return requests[turn]
end

function response(status)
  if status < 200 or (status > 299 and status < 400) then unexpected = unexpected + 1 end
end

function done(summary, latency)
  local errors = summary.errors
  local statuses = errors.status
  for _, thread in ipairs(threads) do statuses = statuses + thread:get("unexpected") end
  print(string.format(
    '{"count":%d,"elapsed":%f,"p99":%f,"statuses":%d,"sockets":%d}',
    summary.requests, summary.duration / 1e6, latency:percentile(99) / 1e6, statuses,
    errors.connect + errors.read + errors.write + errors.timeout
  ))
end
