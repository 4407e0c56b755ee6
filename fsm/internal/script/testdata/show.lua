-- Runs the script in ARGV[1], and describes its results or its error exactly.
local function show(value, depth)
  if type(value) == 'number' then
    return string.format('%.17g', value)
  elseif type(value) == 'string' then
    return '<' .. value .. '>'
  elseif type(value) == 'boolean' or value == nil then
    return tostring(value)
  elseif type(value) ~= 'table' or depth > 6 then
    return type(value)
  end
  local fields = {}
  for key, field in pairs(value) do
    if key ~= 'ignore_error_stats_update' then -- Redis's note to itself
      fields[#fields + 1] = show(key, depth + 1) .. '=' .. show(field, depth + 1)
    end
  end
  table.sort(fields)
  return '{' .. table.concat(fields, ' ') .. '}'
end

local function showAll(...)
  local shown = {}
  for i = 1, select('#', ...) do
    shown[i] = show(select(i, ...), 0)
  end
  return table.concat(shown, ', ')
end

return showAll(xpcall(assert(loadstring(ARGV[1], '=case')), function(err) return err end))
