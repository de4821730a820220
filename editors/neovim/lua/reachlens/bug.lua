-- A confirmed bug: its scenario, its steps, and what can be done with it.
local server = require("reachlens.server")
local text = require("reachlens.text")
local witness = require("reachlens.witness")

local M = {}

---@type table<string, function?>
local actions = { run = witness.run, debug = witness.debug, keep = witness.make_test }

---Shows the bug on the line of the position, as far as the search has come, and then acts on it.
---@param buffer integer
---@param asked { position: lsp.Position, fault: string?, action: string? }
function M.ask(buffer, asked)
  local params = { position = asked.position, fault = asked.fault, wait = false }
  ---@param result { complete: boolean, bugs: reachlens.FoundBug[] }
  server.ask(buffer, "reachlens/bugs", params, function(result)
    local found = result.bugs[1]
    if not found then
      local message = result.complete and "no bug was found on line %d" or "no bug is known on line %d yet"
      return server.say(message:format(asked.position.line + 1))
    end
    witness.show(buffer, {
      heading = { text.join({ { found.code, text.groups.fails }, { ": " } }, text.prose(found.message)) },
      evidence = found,
      line = found.range.start.line,
    })
    local act = actions[asked.action or "show"]
    if act then
      require("reachlens.float").close()
      act()
    end
  end)
end

return M
