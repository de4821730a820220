-- Generated tests. The server makes the edit, and reports on a run.
local server = require("reachlens.server")

local M = {}

---Saves the tests, and shows them beside the source.
---@param buffer integer
---@param params table As for the command `reachlens.generateTests`.
function M.write(buffer, params)
  server.execute(buffer, "reachlens.generateTests", params, function(result)
    local tests = vim.uri_to_bufnr(result.uri)
    if vim.fn.bufwinid(tests) == -1 then
      vim.cmd.sbuffer(tests)
    end
    vim.api.nvim_set_current_win(vim.fn.bufwinid(tests))
    vim.cmd("silent update")
  end)
end

---@param buffer integer
---@param params table As for the command `reachlens.runTests`.
function M.run(buffer, params)
  server.say("running the tests…", vim.log.levels.INFO)
  server.execute(buffer, "reachlens.runTests", params, function() end)
end

return M
