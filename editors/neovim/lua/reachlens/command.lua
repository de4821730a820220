-- `:Reachlens`, and the commands behind lenses and code actions.
local bug = require("reachlens.bug")
local cursor = require("reachlens.cursor")
local graph = require("reachlens.graph")
local reach = require("reachlens.reach")
local server = require("reachlens.server")
local tests = require("reachlens.tests")
local trace = require("reachlens.trace")
local witness = require("reachlens.witness")

local M = {}

local CRITERIA = { "node", "edge", "edge-pair", "prime-path", "mcdc" }
local FRAMEWORKS = { "tap", "cmocka" }

---@class reachlens.Call
---@field buffer integer
---@field words string[] After the subcommand.
---@field rest string The same, as typed.
---@field bang boolean

---@class reachlens.Subcommand
---@field words? string[] All that it takes. Without them, it takes any text.
---@field run fun(call: reachlens.Call)

---@param call reachlens.Call
local function run_tests(call)
  local params = { force = call.bang, scope = vim.list_contains(call.words, "public") and "public" or nil }
  for _, word in ipairs(call.words) do
    params.criterion = vim.list_contains(CRITERIA, word) and word or params.criterion
    params.framework = vim.list_contains(FRAMEWORKS, word) and word or params.framework
  end
  local act = vim.list_contains(call.words, "run") and tests.run or tests.write
  if params.scope or vim.list_contains(call.words, "file") then
    return act(call.buffer, params)
  end
  cursor.function_on(call.buffer, cursor.position(call.buffer).line, function(found)
    params["function"] = found and found.name
    act(call.buffer, params)
  end)
end

---@type table<string, reachlens.Subcommand>
local subcommands = {
  reach = {
    words = { "true", "false" },
    run = function(call)
      cursor.branch(call.buffer, { position = cursor.position(call.buffer), outcome = call.words[1] }, function(branch)
        reach.ask(call.buffer, cursor.click(branch))
      end)
    end,
  },
  another = { words = {}, run = reach.another },
  condition = {
    run = function(call)
      reach.suppose(call.rest ~= "" and call.rest or nil)
    end,
  },
  scope = { words = {}, run = reach.switch_scope },
  copy = { words = {}, run = witness.copy },
  run = { words = {}, run = witness.run },
  debug = { words = {}, run = witness.debug },
  roots = {
    run = function(call)
      server.execute(call.buffer, "reachlens.setRoots", { api = call.words }, function() end)
    end,
  },
  faults = {
    words = {},
    run = function(call)
      reach.faults(call.buffer, cursor.position(call.buffer))
    end,
  },
  bug = {
    words = { "run", "debug", "keep" },
    run = function(call)
      bug.ask(call.buffer, { position = cursor.position(call.buffer), action = call.words[1] })
    end,
  },
  trace = {
    words = { "true", "false", "undo", "clear" },
    run = function(call)
      if call.words[1] == "undo" then
        trace.undo()
      elseif call.words[1] == "clear" then
        trace.clear()
      else
        trace.add(call.buffer, { position = cursor.position(call.buffer), outcome = call.words[1] })
      end
    end,
  },
  graph = {
    run = function(call)
      graph.open(call.buffer, { ["function"] = call.words[1], position = cursor.position(call.buffer) })
    end,
  },
  tests = {
    words = vim.iter({ { "file", "public", "run" }, CRITERIA, FRAMEWORKS }):flatten():totable(),
    run = run_tests,
  },
  clear = { words = {}, run = trace.clear },
}

---@return string[]
local function names()
  local all = vim.tbl_keys(subcommands)
  table.sort(all)
  return all
end

---@param call vim.api.keyset.create_user_command.command_args
function M.run(call)
  local name, words = call.fargs[1] or "reach", vim.list_slice(call.fargs, 2)
  local subcommand = subcommands[name]
  if not subcommand then
    return server.say(("there is no `%s`; try %s"):format(name, table.concat(names(), ", ")))
  end
  local allowed = subcommand.words
  for _, word in ipairs(words) do
    if allowed and not vim.list_contains(allowed, word) then
      local choices = #allowed > 0 and table.concat(allowed, ", ") or "no argument"
      return server.say(("`%s` takes %s, and not `%s`"):format(name, choices, word))
    end
  end
  if vim.api.nvim_win_get_config(0).relative ~= "" then
    require("reachlens.float").close()
  end
  local rest = vim.trim(vim.trim(call.args):sub(#name + 1))
  subcommand.run({ buffer = vim.api.nvim_get_current_buf(), words = words, rest = rest, bang = call.bang })
end

---@param lead string
---@param line string Up to the cursor.
---@return string[]
function M.complete(lead, line)
  local name = line:match("R%a*!?%s+(%S+)%s")
  local words = not name and names() or vim.tbl_get(subcommands, name, "words") or {}
  return vim.tbl_filter(function(word)
    return vim.startswith(word, lead)
  end, words)
end

---@param run fun(buffer: integer, argument: any)
---@return fun(command: lsp.Command, context: table)
local function on_command(run)
  return function(command, context)
    -- Neovim wipes the lens that it runs.
    require("reachlens.buffers").draw_lenses(context.bufnr)
    run(context.bufnr, vim.tbl_get(command, "arguments", 1))
  end
end

---The server's commands show a message. These show more.
M.of_lenses_and_actions = {
  ["reachlens.reach"] = on_command(reach.ask),
  ["reachlens.bug"] = on_command(bug.ask),
  ["reachlens.graph"] = on_command(graph.open),
  ["reachlens.generateTests"] = on_command(tests.write),
  ["reachlens.explain"] = on_command(function(buffer, argument)
    reach.list(buffer, argument.range)
  end),
  ["reachlens.faults"] = on_command(function(buffer, argument)
    reach.faults(buffer, argument.position)
  end),
  ["reachlens.trace"] = on_command(function(buffer, argument)
    trace.add(buffer, argument.outcomes[#argument.outcomes])
  end),
}

return M
