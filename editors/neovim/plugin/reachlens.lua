if vim.g.loaded_reachlens then
  return
end
vim.g.loaded_reachlens = true

for group, link in pairs({
  ReachlensReachable = "DiagnosticOk",
  ReachlensUnreachable = "DiagnosticError",
  ReachlensOnlyViaUb = "DiagnosticWarn",
  ReachlensMadeUp = "Special",
  ReachlensUnknown = "DiagnosticHint",
  ReachlensPath = "CursorLine",
  ReachlensValue = "DiagnosticInfo",
  ReachlensCode = "Identifier",
  ReachlensNote = "Comment",
}) do
  vim.api.nvim_set_hl(0, group, { link = link, default = true })
end

vim.api.nvim_create_user_command("Reachlens", function(call)
  require("reachlens.command").run(call)
end, {
  nargs = "*",
  bang = true,
  desc = "Inputs that take a branch, traces, graphs and tests",
  complete = function(lead, line, column)
    return require("reachlens.command").complete(lead, line:sub(1, column))
  end,
})
