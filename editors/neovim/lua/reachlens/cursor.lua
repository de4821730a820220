-- What a position in the source points at.
local server = require("reachlens.server")

local M = {}

---A condition that holds the cursor may start this many lines above it.
local LONGEST_CONDITION = 10

---@param buffer integer Of the current window.
---@return lsp.Position
function M.position(buffer)
  local client = server.client(buffer)
  return vim.lsp.util.make_position_params(0, client and client.offset_encoding or "utf-16").position
end

---@param a lsp.Position
---@param b lsp.Position
local function is_before(a, b)
  return a.line < b.line or (a.line == b.line and a.character < b.character)
end

---@param buffer integer
---@param line integer
---@param on_result fun(found: reachlens.Function?)
function M.function_on(buffer, line, on_result)
  local range = {
    start = { line = math.max(0, line - LONGEST_CONDITION), character = 0 },
    ["end"] = { line = line + 1, character = 0 },
  }
  server.ask(buffer, "reachlens/branches", { wait = false, range = range }, function(result)
    on_result(vim.iter(result.functions):find(function(it)
      return it.range.start.line <= line and line <= it.range["end"].line
    end))
  end)
end

---The innermost branch that holds the position, or else the nearest on its line.
---@param buffer integer
---@param click reachlens.Click
---@param on_result fun(branch: reachlens.Branch)
function M.branch(buffer, click, on_result)
  local at, outcome = click.position, click.outcome or "true"
  ---@param branch reachlens.Branch
  ---@return number
  local function distance(branch)
    local start, stop = branch.range.start, branch.range["end"]
    if branch.outcome ~= outcome or branch.index ~= (click.index or branch.index) then
      return math.huge
    elseif not is_before(at, start) and is_before(at, stop) then
      return -1 / #branch.text
    elseif start.line == at.line then
      return math.min(math.abs(start.character - at.character), math.abs(stop.character - at.character))
    end
    return math.huge
  end
  M.function_on(buffer, at.line, function(found)
    ---@type reachlens.Branch?
    local best
    local least = math.huge
    for _, branch in ipairs(found and found.branches or {}) do
      if distance(branch) < least then
        best, least = branch, distance(branch)
      end
    end
    if best then
      on_result(best)
    else
      server.say(("no branch on line %d has the outcome %s"):format(at.line + 1, outcome))
    end
  end)
end

---@param branch reachlens.Branch
---@return reachlens.Click
function M.click(branch)
  return { position = branch.range.start, outcome = branch.outcome, index = branch.index }
end

---Moves the cursor to the position, in a window that shows the buffer.
---@param buffer integer
---@param position lsp.Position
function M.jump(buffer, position)
  local client = server.client(buffer)
  local location = { uri = vim.uri_from_bufnr(buffer), range = { start = position, ["end"] = position } }
  if vim.fn.bufwinid(buffer) == -1 then
    vim.cmd.sbuffer(buffer)
  end
  vim.api.nvim_set_current_win(vim.fn.bufwinid(buffer))
  vim.lsp.util.show_document(location, client and client.offset_encoding or "utf-16", { focus = true })
end

return M
