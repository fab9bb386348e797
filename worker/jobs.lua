-- Every read and change of a job, each one atomic. ARGV[1] names the operation and the rest are its arguments.
-- Any operation may be sent again after a lost reply. Times are milliseconds on Redis's own clock.
--
-- stratprice:job:ID              hash    the job's record
-- stratprice:job:ID:iterations   stream  its iterations, under their own numbers
-- stratprice:jobs:OWNER[:STATUS] zset    an owner's jobs, in order of arrival
-- stratprice:count:OWNER         string  how many jobs the owner has submitted
-- stratprice:once:OWNER:KEY      string  the job that an idempotency key stands for
-- stratprice:waiting             zset    queued jobs, by the time they joined the queue
-- stratprice:leases              zset    jobs with a worker, by the time they are given up for lost
-- stratprice:expiries            zset    finished jobs, by the time they leave the lists
-- stratprice:workers             zset    live workers, by the time they are given up for dead
-- stratprice:busy:MACHINE        set     the workers that are pricing on one machine
-- stratprice:metrics             hash    counters and histogram buckets
-- stratprice:owed                hash    the bytes that each unfinished book has yet to store
--
-- RQ carries tickets, "ID-TURN", and nothing else. A job gets a new turn whenever it joins the queue, and only the
-- worker that claimed the current turn may write, so an old ticket or a worker that wakes up late can do no harm.
--
-- Redis does not undo a script that fails half-way. So a job's status is written in one command with all that belongs
-- to it, a record without a status is no job, and a lease is the first thing set and the last removed: whatever is
-- left between the two, the sweep puts right.

-- Format 2 added books, 3 changed their trades, and 4 gave a job its `task`. A record is stamped with the oldest format
-- that can hold it, so that as many releases as possible open it: a job that prices needs no `task`, and is in format 1.
local FORMAT = 4
local PRICE_FORMAT, BOOK_FORMAT, TASK_FORMAT = 1, 3, 4
local PRICE = 'price'
local QUEUE_NAME = 'stratprice'
local QUEUE = 'rq:queue:' .. QUEUE_NAME
local WAITING, LEASES, EXPIRIES = 'stratprice:waiting', 'stratprice:leases', 'stratprice:expiries'
local WORKERS, METRICS, CHANGES = 'stratprice:workers', 'stratprice:metrics', 'stratprice:changes'

local OWED, BOOK_PARTS = 'stratprice:owed', {'trades', 'statuses', 'outcomes', 'order', 'shared'}

local STATUSES = {'queued', 'running', 'succeeded', 'failed', 'canceled'}
local MAX_STRIKES = 5        -- attempts in a row that may die without saving progress
local CLAIM_GRACE = 3000     -- from taking a ticket to claiming its job
local CANCEL_GRACE = 1500    -- for a worker to end a canceled job itself
local PAGE_BYTES = 1048576   -- a page ends with the item that takes it past this size
local READY_BYTES = 262144   -- ready means this much room: a submission's own buffers count against the limit
local BUCKET_SECONDS = {0.01, 0.03, 0.1, 0.3, 1, 3, 10, 30, 100, 300, 1000, 3000, 10000}

local clock = call('TIME')
local now = clock[1] * 1000 + math.floor(clock[2] / 1000)

local function record(id) return 'stratprice:job:' .. id end
local function stream(id) return record(id) .. ':iterations' end
local function part(book, name) return record(book) .. ':' .. name end
local function listing(owner, status) return 'stratprice:jobs:' .. owner .. (status ~= '' and ':' .. status or '') end
local function busy(machine) return 'stratprice:busy:' .. machine end
local function get(id, field) return call('HGET', record(id), field) end
local function set(id, ...) call('HSET', record(id), ...) end
local function ticket(id) return id .. '-' .. (get(id, 'turn') or 0) end
local function is_over(status) return status ~= 'queued' and status ~= 'running' end
local function is_job_of(owner, id) return get(id, 'owner') == owner and get(id, 'status') ~= false end
local function is_book(id) return get(id, 'trades') ~= false end
local function is_lane(id) return get(id, 'book') ~= false end
local function task_of(id) return get(id, 'task') or PRICE end

-- What books.lua does where a record is a book's, or that of one of its lanes.
local books = {}

-- No job may fail for want of these. Waiters poll where the user has no channel.
local function count(name) try('HINCRBY', METRICS, name, 1) end
local function notify(id) try('PUBLISH', CHANGES, id) end

local function observe(name, milliseconds)
  local seconds, bucket = math.max(milliseconds, 0) / 1000, '+Inf'
  for _, bound in ipairs(BUCKET_SECONDS) do
    if seconds <= bound then bucket = bound break end
  end
  count(name .. ':' .. bucket)
  try('HINCRBYFLOAT', METRICS, name .. ':sum', seconds)
end

local function view(id)
  if is_book(id) then return books.view(id) end
  return {id, task_of(id), unpack(call('HMGET', record(id), 'format', 'status', 'attempts', 'created', 'started',
    'finished', 'seconds_left', 'request', 'progress', 'result', 'error'))}
end

-- Those beside its record.
local function keys_of(id)
  local keys = {stream(id)}
  for _, name in ipairs(is_book(id) and BOOK_PARTS or {}) do keys[#keys + 1] = part(id, name) end
  return keys
end

-- Any further arguments are fields to set in the same command.
local function set_status(id, status, ...)
  local owner, number, before = unpack(call('HMGET', record(id), 'owner', 'number', 'status'))
  call('ZADD', listing(owner, status), number, id)
  set(id, 'status', status, ...)
  if before and before ~= status then call('ZREM', listing(owner, before), id) end
end

local function unlist(owner, id)
  for _, status in ipairs(STATUSES) do call('ZREM', listing(owner, status), id) end
  call('ZREM', listing(owner, ''), id)
end

local function append(id, number, iteration)
  if tonumber(number) > tonumber(get(id, 'streamed') or 0) then
    local refusal = failure(try('XADD', stream(id), number .. '-0', 'iteration', iteration))
    if refusal and not refusal:find('equal or smaller') then error(refusal) end  -- else an earlier try added it
    set(id, 'streamed', number)
    call('HINCRBY', record(id), 'stream_bytes', #iteration)
  end
end

-- Take a job out of the queue, or away from its worker.
local function withdraw(id)
  local worker, machine, claimed = unpack(call('HMGET', record(id), 'worker', 'machine', 'claimed'))
  if worker then
    call('SREM', busy(machine), worker)
    call('HDEL', record(id), 'worker', 'machine', 'claimed')
    call('HINCRBY', record(id), 'ran', now - claimed)
  elseif call('LREM', QUEUE, 1, ticket(id)) == 1 then
    call('DEL', 'rq:job:' .. ticket(id))
  else  -- a worker may have the ticket in hand, and RQ fails if it vanishes
    call('LREM', QUEUE .. ':intermediate', 1, ticket(id))
    call('EXPIRE', 'rq:job:' .. ticket(id), 600)
  end
  call('ZREM', WAITING, id)
end

-- The ticket is an RQ job, written here so that it cannot exist without the record, nor the record without it.
local function enqueue(id, push)
  call('HINCRBY', record(id), 'turn', 1)
  call('SADD', 'rq:queues', QUEUE)
  call(push, QUEUE, ticket(id))
  call('HSET', 'rq:job:' .. ticket(id), 'data', '["price", null, [], {}]', 'origin', QUEUE_NAME, 'status', 'queued',
    'timeout', -1, 'result_ttl', 0, 'failure_ttl', 60)
  call('ZADD', WAITING, now, id)
  set_status(id, 'queued')
  call('ZREM', LEASES, id)
end

-- Tidy up after a job that has ended, and set it to expire.
local function retire(id)
  withdraw(id)
  local owner, status, keep, once = unpack(call('HMGET', record(id), 'owner', 'status', 'keep', 'once'))
  call('HDEL', record(id), 'state', 'result_if_canceled', 'seconds_left')
  call('HDEL', OWED, id)
  call('ZADD', EXPIRIES, now + keep, owner .. ':' .. status .. ':' .. id)
  for _, key in ipairs({once or record(id), record(id), unpack(keys_of(id))}) do call('PEXPIRE', key, keep) end
  call('ZREM', LEASES, id)
end

-- Remove all of it: what is deleted, a lane that is done, or what is left of a submission that failed.
local function discard(id)
  withdraw(id)
  local owner, once = unpack(call('HMGET', record(id), 'owner', 'once'))
  if owner then unlist(owner, id) end
  if once and call('GET', once) == id then call('DEL', once) end
  call('HDEL', OWED, id)
  call('DEL', record(id), unpack(keys_of(id)))
  call('ZREM', LEASES, id)
end

local function finish(id, status, field, value)
  call('ZADD', LEASES, 'NX', now, id)
  local latest, progress = unpack(call('HMGET', record(id), 'latest', 'progress'))
  if latest then append(id, latest, progress) end
  set_status(id, status, 'finished', now, unpack(value and {field, value} or {}))
  count((is_book(id) and 'books:' or '') .. status)
  notify(id)
  retire(id)
  local ran = get(id, 'ran')
  if ran then observe('running', tonumber(ran)) end
end

local function finish_canceled(id)
  if is_lane(id) then return books.close_lane(id) end
  finish(id, 'canceled', 'result', get(id, 'result_if_canceled'))
end

local function requeue(id, push)
  if get(id, 'cancel') then return finish_canceled(id) end
  withdraw(id)
  enqueue(id, push)
end

-- Deal with a job whose lease is void. If it had lost its worker, returns its id and new status.
local function recover(id)
  local status = get(id, 'status')
  if not status then return discard(id) end
  if is_over(status) then return retire(id) end
  if is_book(id) then return books.recover(id) end
  local crashed = status == 'running' and not get(id, 'cancel')
  local fault = crashed and call('HINCRBY', record(id), 'strikes', 1) >= MAX_STRIKES and {code = 'worker_died',
    message = 'The worker died ' .. MAX_STRIKES .. ' times in a row before this job saved any progress. It may need ' ..
      'more memory than the worker has: try fewer dates, assets or samples per iteration.'}
  if fault and not is_lane(id) then
    finish(id, 'failed', 'error', cjson.encode(fault))
  else
    if fault then books.fail_trade(id, fault) end
    if crashed then count('retries') end
    requeue(id, 'LPUSH')
  end
  return {id, get(id, 'status') or 'canceled'}
end

local function holds(id, turn, worker)
  local current, holder, status = unpack(call('HMGET', record(id), 'turn', 'worker', 'status'))
  return current == turn and holder == worker and status == 'running'
end

local function busy_in_other_pools(machine, pool)
  local others = 0
  for _, worker in ipairs(call('SMEMBERS', busy(machine))) do
    if worker:sub(1, #pool) ~= pool then others = others + 1 end
  end
  return others
end

-- Every write is synced to disk, so a deadline moves only once an eighth of it has run out.
local function renew(deadlines, member, lease)
  if tonumber(call('ZSCORE', deadlines, member) or 0) < now + lease * 7 / 8 then
    call('ZADD', deadlines, now + lease, member)
  end
end

-- Returns the limit that the store is at, if any, and whether it has room for nothing but outcomes.
local function fullness(max_bytes, more)
  local owed = call('HGETALL', OWED)
  more = more or 0
  for i = 2, #owed, 2 do more = more + owed[i] end
  local used, share = memory(call('ZCARD', WAITING) + call('ZCARD', LEASES), more)
  return share > FULL_SHARE and 'maxmemory' or used > tonumber(max_bytes) and 'max_store_bytes',
    share > OUTCOMES_ONLY_SHARE
end

local operations = {}

---------------------------------------------------------------------------------------------------------- for clients

-- Begins the record of a job or a book that will take `more` bytes, and leaves it with a lease and no status. If it is a
-- repeat or there is no room, it returns the answer instead.
local function admit(owner, id, more, label, key, fingerprint, keep, time_limit, max_queued, max_bytes)
  if is_job_of(owner, id) then return {'accepted', view(id)} end
  local once = key ~= '' and 'stratprice:once:' .. owner .. ':' .. key
  local earlier = once and call('GET', once)
  if earlier and is_job_of(owner, earlier) then
    if get(earlier, 'fingerprint') ~= fingerprint then return {'key_reused'} end
    return {'repeated', view(earlier)}
  end
  require_writes()
  if call('ZCARD', WAITING) >= tonumber(max_queued) then return {'queue_full'} end
  local limit = fullness(max_bytes, more)
  if limit then return {'store_full', limit} end
  call('ZADD', LEASES, now, id)
  local number = call('INCR', 'stratprice:count:' .. owner)
  set(id, 'owner', owner, 'number', number, 'label', label, 'created', now, 'keep', keep, 'time_limit', time_limit,
    'max_store_bytes', max_bytes)
  if once then
    set(id, 'once', once, 'fingerprint', fingerprint)
    call('SET', once, id)
  end
  call('ZADD', listing(owner, ''), number, id)
end

function operations.submit(owner, id, task, request, ...)
  local answer = admit(owner, id, 0, ...)
  if answer and answer[1] == 'repeated' and task_of(answer[2][1]) ~= task then return {'key_reused'} end
  if answer then return answer end
  set(id, 'format', PRICE_FORMAT, 'request', request, 'attempts', 0)
  if task ~= PRICE then set(id, 'format', TASK_FORMAT, 'task', task) end
  enqueue(id, 'RPUSH')
  count('submitted')
  return {'accepted', view(id)}
end

function operations.read(owner, id)
  return is_job_of(owner, id) and view(id)
end

function operations.status(owner, id)
  return get(id, 'owner') == owner and get(id, 'status')
end

local function label_of(id)
  local label = get(id, 'label')
  if label then return label end
  local request = get(id, 'request')  -- where alone an earlier release kept it
  return request and request:find('"label"', 1, true) and cjson.decode(request).label or ''
end

local function is_listed(owner, status, id)
  return is_job_of(owner, id) and (status == '' or status == get(id, 'status'))
end

-- Looks at `most` jobs, newest first. Returns where to go on from (0 at the end), and the number, id, label and task
-- of each.
function operations.labels(owner, status, before, most)
  local found = call('ZREVRANGEBYSCORE', listing(owner, status), '(' .. before, '-inf', 'WITHSCORES', 'LIMIT', 0, most)
  local jobs = {}
  for i = 1, #found, 2 do
    local id, number = found[i], tonumber(found[i + 1])
    if is_listed(owner, status, id) then jobs[#jobs + 1] = {number, id, label_of(id), task_of(id)} end
  end
  return {#found == 2 * most and tonumber(found[#found]) or 0, jobs}
end

-- Returns how many of the ids fit in a page, and the view of each of those that is still listed.
function operations.views(owner, status, ...)
  local ids, jobs, bytes = {...}, {}, 0
  for i, id in ipairs(ids) do
    if bytes > PAGE_BYTES then return {i - 1, jobs} end
    if is_listed(owner, status, id) then
      jobs[#jobs + 1] = view(id)
      for _, field in ipairs(jobs[#jobs]) do bytes = bytes + (field and #field or 0) end
    end
  end
  return {#ids, jobs}
end

-- Returns the job's status, whether more iterations are stored, and number, iteration, number, iteration...
function operations.iterations(owner, id, after, limit)
  if not is_job_of(owner, id) then return false end
  local items, bytes, streamed = {}, 0, tonumber(get(id, 'streamed') or 0)
  while tonumber(after) < streamed and #items < 2 * limit and bytes <= PAGE_BYTES do
    local entry = call('XRANGE', stream(id), after .. '-1', '+', 'COUNT', 1)[1]
    if not entry then streamed = 0 break end
    after = entry[1]:match('%d+')
    items[#items + 1] = tonumber(after)
    items[#items + 1] = entry[2][2]
    bytes = bytes + #entry[2][2]
  end
  return {get(id, 'status'), tonumber(after) < streamed and 1 or 0, items}
end

local function cancel(id)
  local status = get(id, 'status')
  if status == 'queued' then
    finish_canceled(id)
  elseif status == 'running' then
    set(id, 'cancel', 1)
    call('ZADD', LEASES, 'LT', now + CANCEL_GRACE, id)
  end
end

function operations.cancel(owner, id)
  if not is_job_of(owner, id) then return false end
  if is_book(id) then books.cancel(id) else cancel(id) end
  return view(id)
end

-- A worker that has it learns at its next word that its turn is over.
function operations.delete(owner, id)
  if not is_job_of(owner, id) then return false end
  if not is_over(get(id, 'status')) then finish(id, 'canceled') end
  call('ZADD', LEASES, 'NX', now, id)
  call('HDEL', record(id), 'status')
  if is_book(id) then books.drop_lanes(id) end
  discard(id)
  notify(id)
  return 1
end

function operations.live_workers()
  return call('ZRANGEBYSCORE', WORKERS, now, '+inf')
end

-- Returns how many workers are live, and the limit that the store is at, if any.
function operations.readiness(max_bytes)
  return {call('ZCOUNT', WORKERS, now, '+inf'), (fullness(max_bytes, READY_BYTES))}
end

function operations.statistics()
  local oldest = call('ZRANGE', WAITING, 0, 0, 'WITHSCORES')[2]
  return {call('ZCARD', WAITING), call('ZCARD', LEASES), call('ZCOUNT', WORKERS, now, '+inf'),
    oldest and now - oldest or 0, cjson.encode(BUCKET_SECONDS), call('HGETALL', METRICS)}
end

---------------------------------------------------------------------------------------------------------- for workers

-- Whatever would keep a job from being stored or run has been raised by now.
function operations.check() end

function operations.claim(id, turn, worker, pool, machine, lease)
  if not holds(id, turn, worker) then
    if get(id, 'turn') ~= turn or get(id, 'status') ~= 'queued' then return false end
    -- A job from a later release stays queued for a worker of that release; the sweep gives it a new ticket.
    if tonumber(get(id, 'format')) > FORMAT then return false end
    call('ZADD', LEASES, now + lease, id)
    call('ZREM', WAITING, id)
    set_status(id, 'running', 'worker', worker, 'machine', machine, 'claimed', now)
    call('SADD', busy(machine), worker)
    if not is_lane(id) and call('HSETNX', record(id), 'started', now) == 1 then
      observe('waiting', now - get(id, 'created'))
    end
    if call('HDEL', record(id), 'yielded') == 0 then call('HINCRBY', record(id), 'attempts', 1) end
  end
  return {busy_in_other_pools(machine, pool), fullness(get(id, 'max_store_bytes')) and 1 or 0, task_of(id),
    unpack(call('HMGET', record(id), 'request', 'state', 'time_limit', 'stream_bytes', 'attempts', 'book'))}
end

function operations.announce(worker, lease)
  renew(WORKERS, worker, lease)
end

-- Returns whether the job is canceled, how many jobs wait, and how many other pools' workers share the machine.
function operations.renew(id, turn, worker, pool, machine, lease)
  if not holds(id, turn, worker) then return false end
  local canceled = get(id, 'cancel')
  if not canceled then renew(LEASES, id, lease) end
  return {canceled and 1 or 0, call('LLEN', QUEUE), busy_in_other_pools(machine, pool)}
end

local function give_up_turn(id, verdict)
  if verdict == 'yield' then
    set(id, 'yielded', 1)
    count('yields')
  end
  requeue(id, verdict == 'yield' and 'RPUSH' or 'LPUSH')
end

-- Store a run's progress and, in the same step, act on `verdict`: "continue", "yield", "hand_back" or a final status.
-- The stream and the saved state move together, so a resumed run neither skips nor repeats an iteration.
-- Returns "stored", or "full" if the store then is. Only a `bare` report may use the last of the room: any other gets
-- "no_room", and changes nothing. The memory in use already counts the arguments.
function operations.report(id, turn, worker, verdict, bare, outcome, state, seconds_left, latest, progress, ...)
  if not holds(id, turn, worker) then return false end
  local limit, outcomes_only = fullness(get(id, 'max_store_bytes'))
  if outcomes_only and bare == '0' then return 'no_room' end
  local iterations, ends = {...}, verdict == 'succeeded' or verdict == 'failed'
  for i = 1, #iterations, 2 do append(id, iterations[i], iterations[i + 1]) end
  if latest ~= '' then set(id, 'latest', latest, 'progress', progress, 'seconds_left', seconds_left) end
  if outcome ~= '' and not ends then set(id, 'result_if_canceled', outcome) end
  if state ~= '' then set(id, 'state', state, 'strikes', 0) end
  if verdict == 'continue' then
    notify(id)
  elseif verdict == 'yield' or verdict == 'hand_back' then
    give_up_turn(id, verdict)
    notify(id)
  elseif verdict == 'canceled' then
    finish_canceled(id)
  else
    finish(id, verdict, verdict == 'failed' and 'error' or 'result', outcome)
  end
  return limit and 'full' or 'stored'
end

function operations.start_over(id, turn, worker)
  if not holds(id, turn, worker) then return false end
  call('DEL', stream(id))
  call('HDEL', record(id), 'state', 'result_if_canceled', 'latest', 'progress', 'streamed', 'stream_bytes')
  return 1
end

--------------------------------------------------------------------------------------------------------- for recovery

-- A worker is known to have ended: its job need not wait for the lease to run out.
function operations.bury(worker)
  call('ZREM', WORKERS, worker)
  local recovered = {}
  for _, id in ipairs(call('ZRANGE', LEASES, 0, -1)) do
    if get(id, 'worker') == worker then recovered[#recovered + 1] = recover(id) end
  end
  return recovered
end

function operations.sweep()
  -- A queued job without a ticket is on its way to a worker, or was dropped on that way. A short lease tells which.
  if call('ZCARD', WAITING) ~= call('LLEN', QUEUE) then
    local has_ticket = {}
    for _, name in ipairs(call('LRANGE', QUEUE, 0, -1)) do has_ticket[name:match('^[^-]*')] = true end
    for _, id in ipairs(call('ZRANGE', WAITING, 0, -1)) do
      if not has_ticket[id] then call('ZADD', LEASES, 'NX', now + CLAIM_GRACE, id) end
    end
  end

  local recovered = {}
  for _, id in ipairs(call('ZREVRANGEBYSCORE', LEASES, now, '-inf', 'LIMIT', 0, 1000)) do
    recovered[#recovered + 1] = recover(id)
  end

  for _, entry in ipairs(call('ZRANGEBYSCORE', EXPIRIES, '-inf', now, 'LIMIT', 0, 1000)) do
    unlist(entry:match('(.*):.*:(.*)'))
    call('ZREM', EXPIRIES, entry)
  end
  call('ZREMRANGEBYSCORE', WORKERS, '-inf', now)
  return recovered
end

