-- Runs the cases against the `reachlens` on the PATH. scripts/test-neovim starts it.
local here = vim.fs.dirname(vim.fs.abspath(arg[0]))
package.path = here .. "/?.lua;" .. package.path
local user = require("support")

vim.o.swapfile = false
-- conda-forge's Neovim has no Tree-sitter parsers, and its own hover window then opens only without highlighting.
if not vim.treesitter.language.add("markdown") then
  vim.cmd.syntax("off")
end
vim.notify = function(message)
  table.insert(user.messages, message)
end
vim.lsp.handlers["window/showMessage"] = function(_, params)
  vim.notify(params.message)
end
vim.lsp.config("reachlens", { settings = { reachlens = { timeout = 600, publicTimeout = 600 } } })
vim.lsp.enable("reachlens")

local project, passed, failed = vim.fn.tempname(), 0, 0
vim.fn.mkdir(project .. "/.git", "p")
local cases = require("cases")
for index, case in ipairs(cases.all) do
  if case.name:find(arg[1] or "", 1, true) then
    vim.v.errmsg = ""
    local ok, problem = pcall(function()
      user.open(("%s/case %d"):format(project, index), case.source, case.scope)
      case.run()
      user.equal(vim.v.errmsg, "")
    end)
    user.close()
    io.write(ok and "ok     " or "FAILED ", case.name, "\n", ok and "" or problem .. "\n")
    passed, failed = passed + (ok and 1 or 0), failed + (ok and 0 or 1)
  end
end
io.write(("neovim: %d passed, %d failed\n"):format(passed, failed))
vim.cmd((failed == 0 and passed > 0) and "qall!" or "cquit")
