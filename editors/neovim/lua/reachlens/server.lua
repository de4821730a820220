-- Finds the server, and asks it.
local M = {}

---@param message string
---@param level? integer
function M.say(message, level)
  vim.notify("reachlens: " .. message, level or vim.log.levels.WARN)
end

---The one on the PATH, or else one that was built in the checkout that holds this plug-in.
---@return string
function M.executable()
  local here = vim.api.nvim_get_runtime_file("lua/reachlens/server.lua", false)[1] or ""
  local checkout = vim.fs.normalize(vim.fn.fnamemodify(vim.fn.resolve(here), ":p:h") .. "/../../../..")
  local built = checkout .. "/target/%s/reachlens"
  for _, path in ipairs({ "reachlens", built:format("release"), built:format("debug") }) do
    if vim.fn.executable(path) == 1 then
      return path
    end
  end
  return "reachlens"
end

---@param buffer integer
---@return vim.lsp.Client?
function M.client(buffer)
  return vim.lsp.get_clients({ name = "reachlens", bufnr = buffer })[1]
end

---@param buffer integer
---@param params table
---@return table
local function about(buffer, params)
  return vim.tbl_extend("force", params, { textDocument = { uri = vim.uri_from_bufnr(buffer) } })
end

---@param buffer integer
---@param method string
---@param params table
---@param on_result fun(result: any)
---@param on_error? fun(message: string)
---@return fun() cancel
local function send(buffer, method, params, on_result, on_error)
  local client, fail = M.client(buffer), on_error or M.say
  if not client then
    fail("not attached to this buffer; see :checkhealth reachlens")
    return function() end
  end
  local tick, is_open = vim.api.nvim_buf_get_changedtick(buffer), true
  local _, id = client:request(method --[[@as vim.lsp.protocol.Method]], params, function(err, result)
    if not is_open or not vim.api.nvim_buf_is_loaded(buffer) then
      return
    end
    is_open = false
    local is_stale = method ~= "workspace/executeCommand" and tick ~= vim.api.nvim_buf_get_changedtick(buffer)
    if is_stale or (err and err.code == vim.lsp.protocol.ErrorCodes.ContentModified) then
      fail("the text changed before the answer came")
    elseif err then
      fail(err.message)
    else
      on_result(result)
    end
  end, buffer)
  return function()
    if is_open and id and client.requests[id] then
      client:cancel_request(id)
    end
    is_open = false
  end
end

---A request about the buffer that the user did not ask for, and so is not told about if it fails.
---@param buffer integer
---@param method string
---@param params table
---@param on_result fun(result: any)
function M.poll(buffer, method, params, on_result)
  send(buffer, method, about(buffer, params), on_result, function() end)
end

local cancel_last = function() end

---Gives up the question that is still open, if there is one.
function M.cancel()
  cancel_last()
end

---The user's question about the buffer. It takes the place of the one before.
---@param buffer integer
---@param method string
---@param params table
---@param on_result fun(result: any)
function M.ask(buffer, method, params, on_result)
  M.cancel()
  local is_waiting, has_said = true, false
  local function stop_waiting()
    is_waiting = false
    if has_said then
      has_said = false
      vim.api.nvim_echo({ { "" } }, false, {})
    end
  end
  vim.defer_fn(function()
    if is_waiting then
      has_said = true
      vim.api.nvim_echo({ { "reachlens: working… (:Reachlens clear gives up)" } }, false, {})
    end
  end, 500)
  local cancel = send(buffer, method, about(buffer, params), function(result)
    stop_waiting()
    on_result(result)
  end, function(message)
    stop_waiting()
    M.say(message)
  end)
  cancel_last = function()
    stop_waiting()
    cancel()
  end
end

---@param buffer integer
---@param command string
---@param argument table
---@param on_result fun(result: any)
function M.execute(buffer, command, argument, on_result)
  send(buffer, "workspace/executeCommand", { command = command, arguments = { about(buffer, argument) } }, on_result)
end

return M
