-- What the service needs of the Redis server: a primary, the rights to use it, and room. jobs.lua follows this file.

local call, try = redis.call, redis.pcall

-- Every command that jobs.lua or RQ cannot do without, with K for a key.
local COMMANDS = {
  'blmove K K left right 1', 'del K', 'exec', 'exists K', 'expire K 1', 'get K', 'hdel K f', 'hget K f', 'hgetall K',
  'hincrby K f 1', 'hincrbyfloat K f 1', 'hmget K f', 'hset K f v', 'hsetnx K f v', 'incr K', 'llen K', 'lpush K v',
  'lrange K 0 0', 'lrem K 1 v', 'multi', 'persist K', 'pexpire K 1', 'rpush K v', 'sadd K v', 'script load s',
  'set K v', 'smembers K', 'srem K v', 'time', 'unwatch', 'watch K', 'xadd K * f v', 'xrange K - +', 'zadd K 1 v',
  'zcard K', 'zcount K 0 1', 'zrange K 0 0', 'zrangebyscore K 0 1', 'zrem K v', 'zremrangebyscore K 0 1',
  'zrevrangebyscore K 1 0', 'zscore K v'}
-- Neither key ever exists.
local OWN_KEY, RQ_KEY = 'stratprice:probe', 'rq:job:probe'

-- A Redis at its maxmemory refuses the workers too, so the service stops short of it. Past the first share it takes no
-- new job. Past the second it stores only outcomes. The rest is for connections, and for outcomes beyond the estimate.
local FULL_SHARE, OUTCOMES_ONLY_SHARE = 0.7, 0.85
local OUTCOME_BYTES = 8192  -- a result and a last iteration without their vectors, in a stream of their own

local function failure(reply) return type(reply) == 'table' and reply.err end

-- Changes nothing, but is refused whenever a real write would be.
local function probe(send, key) return send('SET', key, '', 'XX') end

local function allows(command, key)
  local words = {}
  for word in command:gmatch('%S+') do words[#words + 1] = word == 'K' and key or word end
  return redis.acl_check_cmd(unpack(words))
end

local function missing_rights()
  local missing = {}
  for _, key in ipairs({OWN_KEY, RQ_KEY}) do
    if not (allows('get K', key) or allows('set K v', key)) then missing[#missing + 1] = key:match('^%a+') end
  end
  if #missing > 0 then return '~' .. table.concat(missing, ':* ~') .. ':*' end
  for _, command in ipairs(COMMANDS) do
    if not (allows(command, OWN_KEY) and allows(command, RQ_KEY)) then
      missing[#missing + 1] = '+' .. command:gsub('^script ', 'script|'):match('^%S+')
    end
  end
  return #missing > 0 and table.concat(missing, ' ')
end

local function require_rights()
  local missing = redis.acl_check_cmd and missing_rights()  -- Redis 6.2 cannot be asked
  if missing then error('the ACL lacks <' .. missing .. '>') end
end

local function require_writes()
  probe(call, OWN_KEY)
  probe(call, RQ_KEY)
end

-- The bytes in use, and the share of maxmemory that will be once `unfinished` jobs have stored their outcomes.
-- Both count `more` bytes as used.
local function memory(unfinished, more)
  local info = try('INFO', 'memory')
  if failure(info) then return 0, 0 end  -- some hosted servers forbid it
  local function field(name) return tonumber(info:match('\n' .. name .. ':(%d+)') or 0) end
  local used, limit = field('used_memory') + more, field('maxmemory')
  return used, limit > 0 and (used - field('mem_not_counted_for_evict') + unfinished * OUTCOME_BYTES) / limit or 0
end

-- After a failover, open connections still lead to the old primary. This error makes the client connect anew, for
-- reads too, which would lag there. It is spelled out because Redis 6.2 would wrap it in one of its own.
if (failure(probe(try, OWN_KEY)) or ''):find('READONLY') then
  return redis.error_reply('READONLY This server is a read only replica.')
end

-- Work is taken on only where it can be finished.
local TAKE_ON_WORK = {check = 1, readiness = 1, submit = 1, submit_book = 1, announce = 1, claim = 1, bury = 1, sweep = 1}
if TAKE_ON_WORK[ARGV[1]] then
  require_rights()
  if not ARGV[1]:find('^submit') then require_writes() end  -- a submission first looks whether it is a repeat
end

