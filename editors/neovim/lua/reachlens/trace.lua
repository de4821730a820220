-- A trace: outcomes that one call must take in order.
local cursor = require("reachlens.cursor")
local server = require("reachlens.server")
local text = require("reachlens.text")
local witness = require("reachlens.witness")

local M = {}

---@type { buffer: integer, tick: integer, steps: reachlens.Branch[] }?
local current

---@param buffer integer
---@return reachlens.Branch[]
local function steps_in(buffer)
  local it = current
  if not it or it.buffer ~= buffer or not vim.api.nvim_buf_is_loaded(buffer) then
    return {}
  end
  return it.tick == vim.api.nvim_buf_get_changedtick(buffer) and vim.list_slice(it.steps) or {}
end

function M.clear()
  current = nil
  witness.clear()
end

---@param buffer integer
---@param steps reachlens.Branch[]
local function follow(buffer, steps)
  ---@param answer reachlens.PathAnswer
  server.ask(buffer, "reachlens/trace", { outcomes = vim.tbl_map(cursor.click, steps) }, function(answer)
    local conflict = answer.conflict
    local verdict = ({ reachable = "feasible", unreachable = "infeasible" })[answer.verdict] or answer.verdict
    local heading = { { { "The trace is " }, { verdict, text.groups[answer.verdict] } } }
    for index, step in ipairs(steps) do
      local conflicts = conflict and vim.list_contains(conflict.steps, index - 1)
      local number = { { ("  %d. line %d  "):format(index, step.range.start.line + 1), "ReachlensNote" } }
      local mark = { { conflicts and "  conflicts" or "", text.groups.unreachable } }
      table.insert(heading, text.join(number, text.outcome(step), mark))
    end
    local kept = conflict and conflict.length - 1 or #steps
    current = {
      buffer = buffer,
      tick = vim.api.nvim_buf_get_changedtick(buffer),
      steps = vim.list_slice(steps, 1, kept),
    }
    local hint = conflict and ("step %d is left out"):format(kept + 1) or ":Reachlens trace true|false|undo|clear"
    witness.show(buffer, { heading = heading, evidence = answer, hint = hint })
  end)
end

---An outcome of another function starts a new trace.
---@param buffer integer
---@param click reachlens.Click
function M.add(buffer, click)
  cursor.branch(buffer, click, function(branch)
    local steps = steps_in(buffer)
    if steps[1] and steps[1]["function"] ~= branch["function"] then
      steps = {}
    end
    table.insert(steps, branch)
    follow(buffer, steps)
  end)
end

function M.undo()
  local buffer = current and current.buffer or 0
  local steps = steps_in(buffer)
  table.remove(steps)
  if #steps == 0 then
    M.clear()
    server.say("the trace is empty", vim.log.levels.INFO)
  else
    follow(buffer, steps)
  end
end

return M
