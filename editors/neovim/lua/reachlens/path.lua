-- The run of a witness, in the source and in the location list.
local text = require("reachlens.text")

local M = {}

local namespace = vim.api.nvim_create_namespace("reachlens.path")
local MOST_VALUES = 4

---@type { buffer: integer, window: integer, list: integer }?
local shown

---@param buffer integer
---@return boolean
function M.is_in(buffer)
  return shown ~= nil and shown.buffer == buffer
end

function M.clear()
  local old = shown
  shown = nil
  if not old or not vim.api.nvim_buf_is_valid(old.buffer) then
    return
  end
  vim.api.nvim_buf_clear_namespace(old.buffer, namespace, 0, -1)
  if vim.api.nvim_win_is_valid(old.window) then
    vim.fn.setloclist(old.window, {}, "r", { id = old.list, items = {} })
  end
  require("reachlens.buffers").draw_lenses(old.buffer)
end

---"i = 0 → 1 → … → 9, returns 3"
---@param steps reachlens.TraceStep[] Those of one line.
---@return string
local function values_of(steps)
  local names = {}
  ---@type table<string, string[]>
  local histories = {}
  local function note(name, value)
    if not histories[name] then
      table.insert(names, name)
      histories[name] = {}
    end
    local history = histories[name]
    if history[#history] ~= value then
      table.insert(history, value)
    end
  end
  for _, step in ipairs(steps) do
    for _, input in ipairs(step.values) do
      local is_only_followed = step.kind == "branch" and step.text:find(input.name .. "->", 1, true)
      if input.name ~= input.value and not is_only_followed then
        note(input.name .. " =", input.value)
      end
    end
    local returned = step.kind == "return" and step.text:match(" returns (.+)")
    if returned then
      note("returns", returned)
    end
  end
  return table.concat(
    vim.tbl_map(function(name)
      local history = histories[name]
      local few = #history <= MOST_VALUES and history or { history[1], history[2], "…", history[#history] }
      return name .. " " .. table.concat(few, " → ")
    end, names),
    ", "
  )
end

---@param step reachlens.TraceStep
---@return string
local function describe(step)
  local values = step.kind == "branch" and #step.values > 0 and values_of({ step }) or ""
  local words = text.plain(text.prose(step.text)) .. (values == "" and "" or " (" .. values .. ")")
  return ("· "):rep(step.depth) .. text.printable(words)
end

---Takes the place of the path before. Evidence with no run only clears that.
---@param buffer integer
---@param evidence reachlens.Evidence
---@param title string
function M.show(buffer, evidence, title)
  M.clear()
  local window, client = vim.fn.bufwinid(buffer), require("reachlens.server").client(buffer)
  if not evidence.trace or window == -1 or not client then
    return
  end
  local uri, by_row, items = vim.uri_from_bufnr(buffer), {}, {}
  for _, step in ipairs(evidence.trace.steps) do
    local location = step.location
    local item = location and vim.lsp.util.locations_to_items({ location }, client.offset_encoding)[1] or {}
    table.insert(items, { filename = item.filename, lnum = item.lnum, col = item.col, text = describe(step) })
    if location and location.uri == uri then
      local row = location.range.start.line
      by_row[row] = by_row[row] or {}
      table.insert(by_row[row], step)
    end
  end
  table.insert(items, { text = (evidence.trace.cut and "… " or "") .. "the run " .. evidence.trace.ending })

  for _, block in ipairs(evidence.path or {}) do
    if block.line then
      by_row[block.line - 1] = by_row[block.line - 1] or {}
    end
  end
  for row, steps in pairs(by_row) do
    vim.api.nvim_buf_set_extmark(buffer, namespace, row, 0, {
      line_hl_group = "ReachlensPath",
      number_hl_group = "ReachlensReachable",
      virt_text = { { " " .. text.printable(values_of(steps)), "ReachlensValue" } },
      hl_mode = "combine",
      strict = false,
    })
  end
  local is_ours = vim.startswith(vim.fn.getloclist(window, { title = 0 }).title, "reachlens: ")
  vim.fn.setloclist(window, {}, is_ours and "r" or " ", { title = "reachlens: " .. title, items = items })
  shown = { buffer = buffer, window = window, list = vim.fn.getloclist(window, { id = 0 }).id }
  require("reachlens.buffers").draw_lenses(buffer)

  local tick = vim.api.nvim_buf_get_changedtick(buffer)
  vim.api.nvim_create_autocmd({ "TextChanged", "TextChangedI", "BufUnload" }, {
    group = vim.api.nvim_create_augroup("reachlens.path", {}),
    buffer = buffer,
    callback = function(event)
      if event.event == "BufUnload" or vim.api.nvim_buf_get_changedtick(buffer) ~= tick then
        M.clear()
      end
    end,
  })
end

return M
