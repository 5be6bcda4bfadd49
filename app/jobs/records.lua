-- Every change to a job, each one atomic. ARGV[1] names the change and ARGV[2] is the job's id.
-- docs/operation.md describes the keys.
local change, id = ARGV[1], ARGV[2]
-- Every key is passed in, as some managed servers require.
local job, shared, chunks, todo, rows, notes, labels, summaries, holders, arrays, request,
  open, news, workers, owner_open, listed, expiring, once = unpack(KEYS)
local parts = {job, shared, chunks, todo, rows, notes, labels, summaries, holders, arrays, request}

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
function changes.create(owner, most_open, fingerprint, retention, ...)
  if once then
    local earlier = redis.call('HMGET', once, 'id', 'fingerprint')
    if earlier[1] then
      return {earlier[2] == fingerprint and 'repeated' or 'conflict', earlier[1]}
    end
  end
  if redis.call('SCARD', owner_open) >= tonumber(most_open) then
    return {'full', id}
  end
  local created = now()
  redis.call('HSET', job, 'owner', owner, 'status', 'queued', 'created_at', created, 'done', 0,
    'once', once or '', 'retention', retention, ...)
  for _, part in ipairs(parts) do redis.call('PERSIST', part) end
  if once then redis.call('HSET', once, 'id', id, 'fingerprint', fingerprint) end
  redis.call('ZADD', open, created, id)
  redis.call('SADD', owner_open, id)
  redis.call('ZADD', listed, created, id)
  redis.call('RPUSH', news, id)
  redis.call('LTRIM', news, -1000, -1)
  return {'created', id}
end

-- A worker's entry is the time until which it counts as alive, and then the units in its hands.
local function entry(worker)
  local text = redis.call('HGET', workers, worker) or '0'
  return tonumber(string.match(text, '^%S+')) > tonumber(now()), text .. ' '
end

local function beat(worker, seconds, units)
  redis.call('HSET', workers, worker, string.format('%.3f', now() + seconds) .. ' ' .. units)
end

-- Takes a worker's name in place of an id.
function changes.beat(seconds, units)
  for _, worker in ipairs(redis.call('HKEYS', workers)) do
    if not entry(worker) then redis.call('HDEL', workers, worker) end
  end
  beat(id, seconds, units)
  return 0
end

-- Returns how many workers died with the unit, or -1 if it needs no work or is in other hands.
-- A silent holder counts as dead only for a `steady` caller: one that has itself been reaching the
-- store for long enough that the holder, if alive, would have too.
function changes.claim(unit, holder, steady, seconds, units)
  if not is_open() or not redis.call('ZSCORE', todo, unit) then return -1 end
  local dead = {}
  for other in string.gmatch(redis.call('HGET', holders, unit) or '', '%S+') do
    local alive, in_hand = entry(other)
    if other ~= holder then
      if alive and string.find(in_hand, ' ' .. id .. ':' .. unit .. ' ', 1, true) then return -1 end
      if not alive and steady ~= '1' then return -1 end
      if not alive then table.insert(dead, other .. ' ') end
    end
  end
  redis.call('HSET', job, 'status', 'running')
  redis.call('HSET', holders, unit, table.concat(dead) .. holder .. ' ')
  beat(holder, seconds, units)
  return #dead
end

function changes.release(unit, holder)
  local names = redis.call('HGET', holders, unit)
  if names then redis.call('HSET', holders, unit, (string.gsub(names, holder .. ' ', ''))) end
  return 0
end

function changes.progress(done, total)
  if not is_open() then return 0 end
  redis.call('HSET', job, 'done', done, 'total', total)
  return 1
end

-- Removing the unit from those to do is the compare-and-set: a second delivery writes nothing.
-- The last arguments are the arrays' new contents by name. If another unit has changed the arrays
-- since they were read, it returns -1 and writes nothing.
function changes.commit(unit, following, counter, finished, summary, width, places, encoded,
    new_notes, additions, ...)
  if not is_open() or not redis.call('ZSCORE', todo, unit) then return 0 end
  local adds = select('#', ...) > 0
  if adds and (redis.call('HGET', job, 'additions') or '0') ~= additions then return -1 end
  redis.call('ZREM', todo, unit)
  for at = 1, select('#', ...), 2 do
    local name, content = select(at, ...)
    redis.call('HSET', arrays, name, content)
  end
  if adds then redis.call('HINCRBY', job, 'additions', 1) end
  redis.call('HDEL', holders, unit)
  if following ~= '' then redis.call('ZADD', todo, following, following) end
  redis.call('HSETNX', summaries, unit, summary)
  width = tonumber(width)
  local count = 0
  for row in string.gmatch(places, '%d+') do
    local offset = string.format('%d', row * width)
    redis.call('SETRANGE', rows, offset, string.sub(encoded, count * width + 1, (count + 1) * width))
    count = count + 1
  end
  for key, note in pairs(cjson.decode(new_notes)) do redis.call('HSET', notes, key, note) end
  redis.call('HINCRBY', job, counter, finished)
  return 1
end

function changes.finish(status, field, document)
  if not is_open() then return 0 end
  local finished = now()
  local retention, total = unpack(redis.call('HMGET', job, 'retention', 'total'))
  -- A full server refuses a script whose first write could add data, so this one comes first.
  redis.call('UNLINK', chunks, todo, holders, summaries, arrays)
  redis.call('ZREM', open, id)
  redis.call('HSET', job, 'status', status, 'finished_at', finished)
  if field ~= '' then redis.call('HSET', job, field, document) end
  if status == 'succeeded' then redis.call('HSET', job, 'done', total) end
  for _, part in ipairs(parts) do redis.call('EXPIRE', part, retention) end
  if once then redis.call('EXPIRE', once, retention) end
  redis.call('SREM', owner_open, id)
  redis.call('ZADD', expiring, finished + retention, id)
  return 1
end

function changes.delete()
  redis.call('UNLINK', unpack(parts))
  if once then redis.call('UNLINK', once) end
  for _, sorted in ipairs({open, listed, expiring}) do redis.call('ZREM', sorted, id) end
  redis.call('SREM', owner_open, id)
  return 0
end

-- Drops an owner's expired jobs from its list.
function changes.prune()
  local time = now()
  for _, expired in ipairs(redis.call('ZRANGEBYSCORE', expiring, '-inf', time, 'LIMIT', 0, 5000)) do
    redis.call('ZREM', listed, expired)
    redis.call('ZREM', expiring, expired)
  end
  return 0
end

return changes[change](unpack(ARGV, 3))
