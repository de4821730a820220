-- The answer that was shown last, and what can be done with its scenario or its witness.
local float = require("reachlens.float")
local path = require("reachlens.path")
local server = require("reachlens.server")
local text = require("reachlens.text")

local M = {}

---@type { buffer: integer, tick: integer, id: integer?, line: integer?, question: reachlens.ReachParams? }?
local last

---Says why there is none.
---@param needs "witness"|"question"
function M.last(needs)
  local it = last
  if not it or not (needs == "witness" and it.id or needs == "question" and it.question) then
    server.say("ask for inputs with :Reachlens reach first")
  elseif not vim.api.nvim_buf_is_loaded(it.buffer) or vim.api.nvim_buf_get_changedtick(it.buffer) ~= it.tick then
    server.say("the text has changed since the last answer; ask again with :Reachlens reach")
  else
    return it
  end
end

---Whether the window is open, with the answer to this very question.
---@param question reachlens.ReachParams
---@return boolean
function M.is_showing(question)
  return last ~= nil and last.question == question and float.is_open()
end

function M.clear()
  server.cancel()
  float.close()
  path.clear()
end

function M.copy()
  local it = M.last("witness")
  if it then
    server.ask(it.buffer, "reachlens/call", { witness = it.id }, function(result)
      local register = vim.o.clipboard:find("unnamedplus") and "+" or vim.o.clipboard:find("unnamed") and "*" or '"'
      vim.fn.setreg(register, result.code, "l")
      server.say("yanked; p puts it", vim.log.levels.INFO)
    end)
  end
end

function M.make_test()
  local it = M.last("witness")
  if it then
    require("reachlens.tests").write(it.buffer, { witness = it.id })
  end
end

function M.run()
  local it = M.last("witness")
  if it then
    require("reachlens.native").run(it.buffer, { witness = it.id })
  end
end

function M.debug()
  local it = M.last("witness")
  if it then
    require("reachlens.native").debug(it.buffer, { witness = it.id }, it.line)
  end
end

---@class reachlens.Shown
---@field heading reachlens.Line[]
---@field evidence reachlens.Evidence
---@field notes? reachlens.Line[] They follow the evidence.
---@field question? reachlens.ReachParams
---@field line? integer Where a debugger stops, from 0.
---@field keys? reachlens.Key[] They come before those that every witness has.
---@field hint? string In place of all keys.

---Shows the inputs or the proof in the floating window, and the run in the source.
---@param buffer integer
---@param shown reachlens.Shown
function M.show(buffer, shown)
  local evidence = shown.evidence
  local example = evidence.scenario or evidence.witness
  float.close()
  last = {
    buffer = buffer,
    tick = vim.api.nvim_buf_get_changedtick(buffer),
    id = example and example.id,
    line = shown.line,
    question = shown.question,
  }
  path.show(buffer, evidence, text.plain(shown.heading[1] or {}))

  local keys = vim.list_slice(shown.keys or {})
  if example and example.id then
    table.insert(keys, { key = "y", label = "yank", run = M.copy })
    table.insert(keys, { key = "r", label = "run", run = M.run })
    table.insert(keys, { key = "d", label = "debug", run = M.debug })
    table.insert(keys, { key = "t", label = "test", run = M.make_test })
  end
  if path.is_in(buffer) then
    local function list_steps()
      vim.api.nvim_set_current_win(vim.fn.bufwinid(buffer))
      vim.cmd.lopen()
    end
    table.insert(keys, { key = "s", label = "steps", run = list_steps })
    table.insert(keys, { key = "x", label = "clear", run = M.clear })
  end
  local lines = vim.list_slice(shown.heading)
  vim.list_extend(lines, text.evidence(evidence, vim.uri_from_bufnr(buffer)))
  float.open(vim.list_extend(lines, shown.notes or {}), shown.hint or keys)
end

return M
