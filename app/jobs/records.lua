-- Every change to a job, each one atomic. ARGV[1] names the change and ARGV[2] is the job's id.
-- docs/operation.md describes the keys.
local change, id = ARGV[1], ARGV[2]
local job = 'gmwb:job:' .. id
local parts = {'', ':shared', ':chunks', ':todo', ':rows', ':notes', ':labels', ':summaries', ':holders'}

local function now()
  local time = redis.call('TIME')
  return time[1] .. '.' .. string.format('%06d', time[2])
end

local function is_open()
  local status = redis.call('HGET', job, 'status')
  return status == 'queued' or status == 'running'
end

local changes = {}

-- The parts are already written, with an expiry in case this never runs.
function changes.create(owner, most_open, once, fingerprint, retention, ...)
  if once ~= '' then
    local earlier = redis.call('HMGET', once, 'id', 'fingerprint')
    if earlier[1] then
      return {earlier[2] == fingerprint and 'repeated' or 'conflict', earlier[1]}
    end
  end
  if redis.call('SCARD', 'gmwb:open:' .. owner) >= tonumber(most_open) then
    return {'full', id}
  end
  local created = now()
  redis.call('HSET', job, 'owner', owner, 'status', 'queued', 'created_at', created, 'done', 0,
    'once', once, 'retention', retention, ...)
  for _, part in ipairs(parts) do redis.call('PERSIST', job .. part) end
  if once ~= '' then redis.call('HSET', once, 'id', id, 'fingerprint', fingerprint) end
  redis.call('ZADD', 'gmwb:open', created, id)
  redis.call('SADD', 'gmwb:open:' .. owner, id)
  redis.call('ZADD', 'gmwb:listed:' .. owner, created, id)
  redis.call('RPUSH', 'gmwb:news', id)
  redis.call('LTRIM', 'gmwb:news', -1000, -1)
  return {'created', id}
end

-- Returns how many other processes took the unit and never let go, or -1 if it needs no work.
function changes.claim(unit, holder)
  if not is_open() or not redis.call('ZSCORE', job .. ':todo', unit) then return -1 end
  redis.call('HSET', job, 'status', 'running')
  local holders = redis.call('HGET', job .. ':holders', unit) or ''
  if not string.find(holders, holder, 1, true) then holders = holders .. holder .. ' ' end
  redis.call('HSET', job .. ':holders', unit, holders)
  return select(2, string.gsub(holders, ' ', '')) - 1
end

function changes.release(unit, holder)
  local holders = redis.call('HGET', job .. ':holders', unit)
  if holders then
    redis.call('HSET', job .. ':holders', unit, (string.gsub(holders, holder .. ' ', '')))
  end
  return 0
end

function changes.progress(done, total)
  if not is_open() then return 0 end
  redis.call('HSET', job, 'done', done, 'total', total)
  return 1
end

-- Removing the unit from those to do is the compare-and-set: a second delivery writes nothing.
function changes.commit(unit, following, summary, width, places, rows, notes)
  if not is_open() or redis.call('ZREM', job .. ':todo', unit) == 0 then return 0 end
  redis.call('HDEL', job .. ':holders', unit)
  if following ~= '' then redis.call('ZADD', job .. ':todo', following, following) end
  redis.call('HSETNX', job .. ':summaries', unit, summary)
  width = tonumber(width)
  local count = 0
  for row in string.gmatch(places, '%d+') do
    local offset = string.format('%d', row * width)
    redis.call('SETRANGE', job .. ':rows', offset, string.sub(rows, count * width + 1, (count + 1) * width))
    count = count + 1
  end
  for key, note in pairs(cjson.decode(notes)) do redis.call('HSET', job .. ':notes', key, note) end
  redis.call('HINCRBY', job, 'done', count)
  return 1
end

function changes.finish(status, field, document)
  if not is_open() then return 0 end
  local finished = now()
  local owner, once, retention, total =
    unpack(redis.call('HMGET', job, 'owner', 'once', 'retention', 'total'))
  redis.call('HSET', job, 'status', status, 'finished_at', finished)
  if field ~= '' then redis.call('HSET', job, field, document) end
  if status == 'succeeded' then redis.call('HSET', job, 'done', total) end
  redis.call('UNLINK', job .. ':chunks', job .. ':todo', job .. ':holders', job .. ':summaries')
  for _, part in ipairs(parts) do redis.call('EXPIRE', job .. part, retention) end
  if once ~= '' then redis.call('EXPIRE', once, retention) end
  redis.call('ZREM', 'gmwb:open', id)
  redis.call('SREM', 'gmwb:open:' .. owner, id)
  redis.call('ZADD', 'gmwb:expiring:' .. owner, finished + retention, id)
  return 1
end

-- Takes an owner in place of an id, and drops its expired jobs from its list.
function changes.prune()
  local time = now()
  for _, expired in ipairs(redis.call('ZRANGEBYSCORE', 'gmwb:expiring:' .. id, '-inf', time, 'LIMIT', 0, 5000)) do
    redis.call('ZREM', 'gmwb:listed:' .. id, expired)
    redis.call('ZREM', 'gmwb:expiring:' .. id, expired)
  end
  return 0
end

return changes[change](unpack(ARGV, 3))
