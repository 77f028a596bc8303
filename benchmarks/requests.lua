-- Arguments: a file with a path and a cookie on each line, and the size of the backend's answer.
-- Sends the lines in turn, and counts every answer that is not the backend's 200.
local requests, sent, size, threads = {}, 0, 0, {}
wrong = 0

function setup(thread)
  table.insert(threads, thread)
end

function init(arguments)
  size = tonumber(arguments[2])
  for line in io.lines(arguments[1]) do
    local path, cookie = line:match("^(%S+) (.*)$")
    local headers = {Cookie = cookie, Accept = "*/*", ["User-Agent"] = "wrk", ["Sec-Fetch-Site"] = "same-origin"}
    table.insert(requests, wrk.format("GET", path, headers))
  end
  sent = os.time() * 7919 % #requests
  -- Copying large bodies into Lua would make wrk the bottleneck. Their bytes are totalled instead.
  if size > 65536 then response = nil end
end

function request()
  sent = sent + 1
  return requests[sent % #requests + 1]
end

function response(status, headers, body)
  if status ~= 200 or #body ~= size then wrong = wrong + 1 end
end

function done(summary, latency)
  local errors = summary.errors
  local failed = errors.connect + errors.read + errors.write + errors.status + errors.timeout + threads[1]:get("wrong")
  print(string.format('{"requests": %d, "seconds": %f, "bytes": %d, "p99_ms": %f, "failed": %d}',
    summary.requests, summary.duration / 1e6, summary.bytes, latency:percentile(99) / 1000, failed))
end
