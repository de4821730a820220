-- Runs a scenario or a witness natively, under the sanitizers or in a debugger.
local server = require("reachlens.server")

local M = {}

---@param buffer integer
---@param choice table As for `reachlens/executeTests`.
function M.run(buffer, choice)
  server.ask(buffer, "reachlens/executeTests", choice, function(result)
    for _, test in ipairs(result.run) do
      if test.summary then
        server.say(vim.trim(("%s\n%s"):format(test.summary, test.output)))
      elseif test.passed then
        server.say(test.name .. " passed under the sanitizers", vim.log.levels.INFO)
      else
        server.say(("%s failed\n%s"):format(test.name, test.output), vim.log.levels.ERROR)
      end
    end
  end)
end

---The words that start the debugger, stop at the line after it has passed `skipped` times, and run what follows.
---@param debugger string
---@param file string
---@param line integer From 1.
---@param skipped integer
---@return string[]
local function command_for(debugger, file, line, skipped)
  if debugger == "gdb" then
    local stop = ("break -source %q -line %d"):format(file, line)
    return { debugger, "-quiet", "-ex", stop, "-ex", "ignore $bpnum " .. skipped, "-ex", "run", "--args" }
  end
  local stop = ("breakpoint set --file %q --line %d --ignore-count %d"):format(file, line, skipped)
  return { debugger, "--one-line", stop, "--one-line", "run", "--" }
end

---Opens gdb or LLDB in a terminal.
---@param buffer integer
---@param choice table As for `reachlens/debugBuild`.
---@param line? integer Where it stops, from 0. By default, at the line of the cursor.
function M.debug(buffer, choice, line)
  local debugger = vim.iter({ "gdb", "lldb", "lldb-19" }):find(function(name)
    return vim.fn.executable(name) == 1
  end)
  if not debugger then
    return server.say("debugging needs gdb or lldb on the PATH")
  end
  local file, row = vim.fs.basename(vim.api.nvim_buf_get_name(buffer)), line and line + 1 or vim.fn.line(".")
  ---@param build { program: string, args: string[], cwd: string, hits: integer? }
  server.ask(buffer, "reachlens/debugBuild", choice, function(build)
    local command = command_for(debugger, file, row, (build.hits or 1) - 1)
    vim.list_extend(vim.list_extend(command, { build.program }), build.args)
    vim.cmd.new()
    vim.fn.jobstart(command, { term = true, cwd = build.cwd })
  end)
end

return M
