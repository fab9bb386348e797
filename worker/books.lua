-- Books. This file follows jobs.lua.
--
-- A book's record is a job's with no ticket, under an owner of its own, so it is listed, kept and recovered as one is.
-- Its trades are priced by lanes: jobs that take a few trades, store their outcomes in one write, and take more. A book
-- has at most a lane for each worker, and a lane yields as any job does, so the queue stays short.
--
-- stratprice:job:BOOK:trades    hash  each trade as it was given, by its index
-- stratprice:job:BOOK:statuses  zset  the indices, scored by status, then lane, then index
-- stratprice:job:BOOK:outcomes  hash  those of the trades that have ended
-- stratprice:job:BOOK:order     zset  their indices, in the order in which they ended
-- stratprice:job:BOOK:shared    hash  the markets and defaults, each fit to quotes, and what trades have in common
-- stratprice:job:BOOK_N         hash  a lane, whose owner is "lanes:BOOK"
--
-- One score says where a trade stands, so no failure can leave it with two lanes or with none.

local TRADE_STATUSES = {'queued', 'running', 'succeeded', 'failed', 'canceled', 'refused'}
local PER_LANE, PER_STATUS = 1e6, 1e12
local MOST_ARGUMENTS = 1000  -- of one command; Lua unpacks only some thousands
local MOST_SHOWN = 8         -- trades under way
local UPLOAD_GRACE = 60000   -- between two writes of a book that is being stored

local LOWEST_SCORE = {}
for rank, status in ipairs(TRADE_STATUSES) do LOWEST_SCORE[status] = (rank - 1) * PER_STATUS end

local function band_of(lane) return LOWEST_SCORE.running + get(lane, 'number') * PER_LANE end
local function lanes_of(book) return call('ZRANGE', listing('lanes:' .. book, ''), 0, -1) end

local function status_of(book, index)
  return TRADE_STATUSES[math.floor(call('ZSCORE', part(book, 'statuses'), index) / PER_STATUS) + 1]
end

local function how_many(book, status)
  return call('ZCOUNT', part(book, 'statuses'), LOWEST_SCORE[status], LOWEST_SCORE[status] + PER_STATUS - 1)
end

local function first_in(book, band, most)
  return call('ZRANGEBYSCORE', part(book, 'statuses'), band, band + PER_LANE - 1, 'LIMIT', 0, most)
end

local function held_by(lane, book) return first_in(book, band_of(lane), MOST_ARGUMENTS / 2) end

local function move(book, indices, band)
  local scored = {}
  for i, index in ipairs(indices) do scored[2 * i - 1], scored[2 * i] = band + index, index end
  if #scored > 0 then call('ZADD', part(book, 'statuses'), unpack(scored)) end
end

local function forget_progress(lane) call('HDEL', record(lane), 'state', 'result_if_canceled', 'progress', 'trade') end

-- A repeat finds that the lane no longer holds the trade, and changes nothing.
local function end_trade(lane, book, index, status, outcome)
  if tonumber(call('ZSCORE', part(book, 'statuses'), index)) ~= band_of(lane) + index then return end
  if get(lane, 'trade') == index then forget_progress(lane) end
  call('HSET', part(book, 'outcomes'), index, outcome)
  call('ZADD', part(book, 'order'), 'NX', call('ZCARD', part(book, 'order')), index)
  move(book, {index}, LOWEST_SCORE[status])
end

local function open_lane(book)
  local number = call('HINCRBY', record(book), 'lanes', 1)
  local lane, owner = book .. '_' .. number, 'lanes:' .. book
  call('ZADD', LEASES, now, lane)
  set(lane, 'format', BOOK_FORMAT, 'owner', owner, 'number', number, 'book', book, 'attempts', 0,
    'time_limit', get(book, 'time_limit'), 'max_store_bytes', get(book, 'max_store_bytes'))
  call('ZADD', listing(owner, ''), number, lane)
  enqueue(lane, 'RPUSH')
end

local function is_open(book)
  local status = get(book, 'status')
  return status and not is_over(status)
end

-- End the book if nothing more will happen to it. Trades that a canceled book never began keep their scores.
local function settle(book)
  if not is_open(book) or how_many(book, 'running') > 0 then return end
  local is_whole = how_many(book, 'queued') + how_many(book, 'canceled') == 0
  if is_whole or get(book, 'cancel') then finish(book, is_whole and 'succeeded' or 'canceled') end
end

function books.close_lane(lane)
  local book, trade, so_far = unpack(call('HMGET', record(lane), 'book', 'trade', 'result_if_canceled'))
  call('ZADD', LEASES, 'NX', now, lane)
  if is_open(book) then
    if trade and so_far then end_trade(lane, book, trade, 'canceled', so_far) end
    move(book, held_by(lane, book), LOWEST_SCORE.queued)
    settle(book)
  end
  discard(lane)
end

function books.drop_lanes(book)
  for _, lane in ipairs(lanes_of(book)) do books.close_lane(lane) end
end

function books.cancel(book)
  if not is_open(book) then return end
  set(book, 'cancel', 1)
  for _, lane in ipairs(lanes_of(book)) do cancel(lane) end
  settle(book)
end

function books.recover(book)
  settle(book)
  call('ZREM', LEASES, book)
end

-- A turn begins with one trade, so that is the one which killed its workers.
function books.fail_trade(lane, fault)
  local book = get(lane, 'book')
  local index = is_open(book) and held_by(lane, book)[1]
  if index then end_trade(lane, book, index, 'failed', cjson.encode({status = 'failed', error = fault})) end
  set(lane, 'strikes', 0)
end

function books.view(book)
  local counts, under_way = {}, {}
  for _, status in ipairs(TRADE_STATUSES) do counts[status] = how_many(book, status) end
  for _, lane in ipairs(lanes_of(book)) do
    if #under_way < MOST_SHOWN then under_way[#under_way + 1] = get(lane, 'progress') or nil end
  end
  return {book, cjson.encode(counts), '[' .. table.concat(under_way, ',') .. ']', string.format('%d', now),
    unpack(call('HMGET', record(book), 'format', 'status', 'created', 'started', 'finished', 'label', 'notes', 'totals'))}
end

---------------------------------------------------------------------------------------------------------- for clients

-- Of two uploads with one idempotency key, the first to end is the book. Returns false to the other.
local function open_book(owner, id)
  local once = get(id, 'once')
  local earlier = once and call('GET', once)
  if earlier and earlier ~= id and is_job_of(owner, earlier) then
    discard(id)
    return false
  end
  if once then call('SET', once, id) end
  open_lane(id)
  set_status(id, 'queued')
  call('ZREM', LEASES, id)
  count('books:submitted')
  return {'accepted', view(id)}
end

-- `lines` has a trade on each line, from the index `first` on. `room` is the bytes to keep for each of the book's
-- trades. The book has no status until its last trade is stored. Returns false if an earlier write has been lost.
function operations.add_trades(owner, id, first, lines, room)
  if is_job_of(owner, id) then return {'accepted', view(id)} end
  if get(id, 'owner') ~= owner or call('ZCARD', part(id, 'statuses')) < tonumber(first) then return false end
  local trades, index, indices, fields = tonumber(get(id, 'trades')), tonumber(first), {}, {}
  local function store()
    if #fields > 0 then call('HSET', part(id, 'trades'), unpack(fields)) end
    move(id, indices, LOWEST_SCORE.queued)
    indices, fields = {}, {}
  end
  call('ZADD', LEASES, now + UPLOAD_GRACE, id)
  set(id, 'outcome_bytes', room)
  call('HSET', OWED, id, trades * room)
  for line in lines:gmatch('[^\n]+') do
    table.insert(indices, index)
    table.insert(fields, index)
    table.insert(fields, line)
    index = index + 1
    if #fields == MOST_ARGUMENTS then store() end
  end
  store()
  if index < trades then return {'begun', {id}} end
  return open_book(owner, id)
end

-- `lines` has its first trades.
function operations.submit_book(owner, id, trades, lines, terms, notes, room, ...)
  local answer = admit(owner, id, #lines + #terms + trades * room, ...)
  if answer then return answer end
  set(id, 'format', BOOK_FORMAT, 'trades', trades, 'notes', notes)
  call('HSET', part(id, 'shared'), 'terms', terms)
  return operations.add_trades(owner, id, 0, lines, room)
end

function operations.share(owner, id, name, value)
  if get(id, 'owner') ~= owner then return false end
  call('HSET', part(id, 'shared'), name, value)
  return 1
end

-- Returns the book's status, how many trades there are to list, and the index, status, trade and outcome of some.
local function page_of(book, total, indices)
  local rows, bytes = {}, 0
  for _, index in ipairs(indices) do
    if bytes > PAGE_BYTES then break end
    local trade, outcome = call('HGET', part(book, 'trades'), index), call('HGET', part(book, 'outcomes'), index)
    rows[#rows + 1] = {tonumber(index), status_of(book, index), trade, outcome}
    bytes = bytes + #trade + #(outcome or '')
  end
  return {get(book, 'status'), total, rows}
end

function operations.trades(owner, id, first, limit)
  if not is_job_of(owner, id) then return false end
  local total, indices = tonumber(get(id, 'trades')), {}
  for index = tonumber(first), math.min(first + limit, total) - 1 do indices[#indices + 1] = index end
  return page_of(id, total, indices)
end

-- The same, in the order in which they ended.
function operations.ended_trades(owner, id, first, limit)
  if not is_job_of(owner, id) then return false end
  local total = call('ZCARD', part(id, 'order'))
  local from = math.min(first, total)
  return page_of(id, total, call('ZRANGE', part(id, 'order'), from, from + limit - 1))
end

function operations.order(owner, id)
  return is_job_of(owner, id) and {call('ZRANGE', part(id, 'order'), 0, -1)}
end

function operations.keep_totals(owner, id, totals)
  if is_job_of(owner, id) then set(id, 'totals', totals) end
  return 1
end

function operations.shared(id, name)
  return call('HGET', part(id, 'shared'), name)
end

---------------------------------------------------------------------------------------------------------- for workers

local function hold(lane, book, wanted)
  local held = held_by(lane, book)
  if #held > wanted then
    move(book, {unpack(held, wanted + 1)}, LOWEST_SCORE.queued)
  elseif #held < wanted then
    local share = math.ceil(how_many(book, 'queued') / math.max(call('ZCOUNT', WORKERS, now, '+inf'), 1))
    move(book, first_in(book, LOWEST_SCORE.queued, math.min(wanted - #held, share)), band_of(lane))
  end
  return held_by(lane, book)
end

local function open_more_lanes(book)
  local idle = call('ZCOUNT', WORKERS, now, '+inf') - #lanes_of(book)
  for _ = 1, math.min(idle, how_many(book, 'queued')) do open_lane(book) end
end

-- Store what a lane has done, leave it with `wanted` trades, and act on `verdict`, as `report` does. `outcomes` has an
-- index, a status and JSON on each line, and `shared` a name and JSON. `trade` is the one that `state` belongs to.
-- Returns the index and the trade of each that it then holds, which is none once its turn is over.
function operations.exchange(lane, turn, worker, verdict, bare, wanted, outcomes, shared, trade, state, so_far, progress)
  if not holds(lane, turn, worker) then return false end
  local book = get(lane, 'book')
  if not is_open(book) then
    books.close_lane(lane)
    return {}
  end
  if bare == '0' and select(2, fullness(get(lane, 'max_store_bytes'))) then return 'no_room' end
  if get(book, 'status') == 'queued' then set_status(book, 'running', 'started', now) end
  if tonumber(get(book, 'format')) < BOOK_FORMAT then set(book, 'format', BOOK_FORMAT) end  -- its next outcomes will be
  for name, value in shared:gmatch('(%S+) ([^\n]*)') do call('HSETNX', part(book, 'shared'), name, value) end
  for index, status, outcome in outcomes:gmatch('(%d+) (%a+) ([^\n]*)') do
    end_trade(lane, book, index, status, outcome)
  end
  if trade ~= '' then set(lane, 'trade', trade, 'result_if_canceled', so_far, 'progress', progress) end
  if state ~= '' then set(lane, 'state', state) end
  local has_advanced = outcomes ~= '' or trade ~= ''
  if has_advanced then
    set(lane, 'strikes', 0)
    local unfinished = get(book, 'trades') - call('ZCARD', part(book, 'order'))
    call('HSET', OWED, book, unfinished * get(book, 'outcome_bytes'))
  end
  notify(book)

  local held = get(book, 'cancel') and {} or hold(lane, book, tonumber(wanted))
  if get(book, 'cancel') or (#held == 0 and how_many(book, 'queued') == 0) then
    books.close_lane(lane)
    return {}
  end
  -- Not before the first trade, whose fit to quotes the other lanes then find.
  if has_advanced then open_more_lanes(book) end
  if verdict ~= 'continue' then
    give_up_turn(lane, verdict)
    return {}
  end
  for i, index in ipairs(held) do held[i] = {tonumber(index), call('HGET', part(book, 'trades'), index)} end
  return held
end

return operations[ARGV[1]](unpack(ARGV, 2))
