-- `:checkhealth reachlens`
local M = {}

local PATIENCE_MS = 60000

---@param executable string
local function check_server(executable)
  if vim.fn.executable(executable) == 0 then
    return vim.health.error(("`%s` was not found"):format(executable), {
      "Build it with `cargo build --release`, and put target/release/reachlens on the PATH.",
      'Or name it: vim.lsp.config("reachlens", { cmd = { "/path/to/reachlens", "lsp" } })',
    })
  end
  local version = vim.system({ executable, "--version" }, { text = true }):wait(PATIENCE_MS)
  if version.code ~= 0 then
    return vim.health.error(("`%s` does not start"):format(executable), vim.trim(version.stderr or ""))
  end
  vim.health.ok(("%s at %s"):format(vim.trim(version.stdout or ""), vim.fn.exepath(executable)))

  local doctor = vim.system({ executable, "doctor" }, { text = true }):wait(PATIENCE_MS)
  local report = vim.trim((doctor.stdout or "") .. (doctor.stderr or ""))
  if doctor.code == 0 then
    vim.health.ok("`reachlens doctor` says:\n" .. report)
  else
    vim.health.error("`reachlens doctor` says:\n" .. report)
  end
end

function M.check()
  vim.health.start("reachlens")
  if vim.fn.has("nvim-0.11") == 0 then
    return vim.health.error("Neovim 0.11 or later is needed")
  end
  local command = vim.tbl_get(vim.lsp.config["reachlens"] or {}, "cmd")
  if type(command) == "table" then
    check_server(command[1])
  end

  local clients = vim.lsp.get_clients({ name = "reachlens" })
  for _, client in ipairs(clients) do
    local count = #vim.lsp.get_buffers_by_client_id(client.id)
    vim.health.ok(("running in %s, with %d buffer(s)"):format(client.root_dir or "no project", count))
  end
  if #clients > 0 then
    return
  elseif vim.lsp.is_enabled("reachlens") then
    vim.health.info("enabled; it starts when a C file is opened")
  else
    vim.health.warn("not enabled", 'Add vim.lsp.enable("reachlens") to your configuration.')
  end
end

return M
