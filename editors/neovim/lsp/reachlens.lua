local buffers = require("reachlens.buffers")

buffers.watch()

---@type vim.lsp.Config
return {
  cmd = { require("reachlens.server").executable(), "lsp" },
  filetypes = { "c" },
  root_markers = { ".reachlens.toml", "compile_commands.json", "compile_flags.txt", ".git" },
  capabilities = { workspace = { codeLens = { refreshSupport = true } } },
  handlers = {
    ["workspace/codeLens/refresh"] = function()
      buffers.refresh_visible()
      return vim.NIL
    end,
    ["textDocument/inlayHint"] = buffers.on_hints,
  },
  commands = require("reachlens.command").of_lenses_and_actions,
}
