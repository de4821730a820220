-- What the built-in client leaves to its user: showing lenses and hints, and keeping them current.
local server = require("reachlens.server")

local M = {}

---@type table<integer, lsp.CodeLens[]>
local lenses = {}
---Buffers in which this plug-in, and not the user, turned inlay hints on.
---@type table<integer, boolean>
local hinted = {}
---@type table<integer, lsp.InlayHint[]>
local hints = {}

---@param name "lenses"|"inlay_hints"
---@return boolean
local function is_on(name)
  return (vim.g.reachlens or {})[name] ~= false
end

---A path's values stand where the lenses do, so these make way.
---@param buffer integer
function M.draw_lenses(buffer)
  local client = server.client(buffer)
  if client then
    local is_hidden = not is_on("lenses") or require("reachlens.path").is_in(buffer)
    vim.lsp.codelens.display(not is_hidden and lenses[buffer] or {}, buffer, client.id)
  end
end

---`vim.lsp.codelens.refresh` would ask every server, and drop a refresh that comes during another.
---@param buffer integer
local function refresh(buffer)
  local client = server.client(buffer)
  if client then
    server.poll(buffer, "textDocument/codeLens", {}, function(result)
      lenses[buffer] = result or {}
      vim.lsp.codelens.save(lenses[buffer], buffer, client.id)
      M.draw_lenses(buffer)
    end)
  end
end

function M.refresh_visible()
  for _, buffer in ipairs(vim.api.nvim_list_bufs()) do
    if #vim.fn.win_findbuf(buffer) > 0 then
      refresh(buffer)
    end
  end
  require("reachlens.graph").refresh()
end

---Neovim has one switch for the hints of all servers, so beside another that gives some it is the user's.
---@param buffer integer
local function choose_hints(buffer)
  local givers = vim.lsp.get_clients({ bufnr = buffer, method = "textDocument/inlayHint" })
  local is_wanted = #givers == 1 and server.client(buffer) ~= nil and is_on("inlay_hints")
  if is_wanted and not vim.lsp.inlay_hint.is_enabled({ bufnr = buffer }) then
    hinted[buffer] = true
    vim.lsp.inlay_hint.enable(true, { bufnr = buffer })
  elseif not is_wanted and hinted[buffer] then
    hinted[buffer] = nil
    vim.lsp.inlay_hint.enable(false, { bufnr = buffer })
  end
end

---Neovim keeps the old hints on each line that it redraws between a refresh and its answer. So new hints are
---followed by one more refresh.
---@param err? lsp.ResponseError
---@param result? lsp.InlayHint[]
---@param context lsp.HandlerContext
function M.on_hints(err, result, context)
  local buffer, copy = context.bufnr or 0, vim.deepcopy(result or {})
  vim.lsp.handlers["textDocument/inlayHint"](err, result, context)
  if not err and not vim.deep_equal(hints[buffer], copy) then
    hints[buffer] = copy
    vim.lsp.handlers["workspace/inlayHint/refresh"](nil, nil, context)
  end
end

---Takes away the note that the file does not compile if another source has an error on its line.
---@param buffer integer
local function leave_errors_to_others(buffer)
  for _, note in ipairs(vim.diagnostic.get(buffer, { severity = vim.diagnostic.severity.INFO })) do
    if note.source == "reachlens" and note.code == "not-analysed" and note.namespace then
      if #vim.diagnostic.get(buffer, { lnum = note.lnum, severity = vim.diagnostic.severity.ERROR }) > 0 then
        vim.diagnostic.set(note.namespace, buffer, {})
      end
    end
  end
end

function M.watch()
  local group = vim.api.nvim_create_augroup("reachlens.buffers", {})
  ---@param event string
  ---@param handle fun(buffer: integer)
  local function on(event, handle)
    vim.api.nvim_create_autocmd(event, {
      group = group,
      callback = function(args)
        handle(args.buf)
      end,
    })
  end
  on("LspAttach", choose_hints)
  on("LspAttach", refresh)
  on("BufWinEnter", refresh)
  on("DiagnosticChanged", leave_errors_to_others)
  on("BufUnload", function(buffer)
    lenses[buffer], hints[buffer], hinted[buffer] = nil, nil, nil
  end)
end

return M
