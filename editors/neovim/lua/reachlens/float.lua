-- The one floating window, at the cursor.
local text = require("reachlens.text")

local M = {}

---@class reachlens.Key
---@field key string
---@field label string
---@field run fun(row: integer) Runs after the window has closed. `row` is where its cursor was.

local WIDEST, TALLEST = 100, 20

---@type integer?
local window

---@return boolean
function M.is_open()
  return window ~= nil and vim.api.nvim_win_is_valid(window)
end

function M.close()
  local open = window
  window = nil
  if open and vim.api.nvim_win_is_valid(open) then
    vim.api.nvim_win_close(open, true)
  end
end

---Below the cursor if it fits, as the path that leads to a branch is above it.
---@param lines reachlens.Line[]
---@param footer string
---@param wraps boolean
---@return vim.api.keyset.win_config
local function layout(lines, footer, wraps)
  local widths = vim.tbl_map(function(line)
    return vim.fn.strdisplaywidth(text.plain(line))
  end, lines)
  local width, height = vim.fn.strdisplaywidth(footer), 0
  for _, each in ipairs(widths) do
    width = math.max(width, each)
  end
  width = math.max(1, math.min(width, WIDEST, vim.o.columns - 4))
  for _, each in ipairs(widths) do
    height = height + (wraps and math.max(1, math.ceil(each / width)) or 1)
  end
  height = math.min(height, TALLEST)
  local above = vim.fn.win_screenpos(0)[1] + vim.fn.winline() - 2
  local below = vim.o.lines - vim.o.cmdheight - above - 1
  local is_below = below >= height + 2 or below >= above
  return {
    relative = "cursor",
    anchor = is_below and "NW" or "SW",
    row = is_below and 1 or 0,
    col = 0,
    width = width,
    height = math.max(1, math.min(height, (is_below and below or above) - 2)),
    style = "minimal",
    border = "rounded",
    footer = { { footer, "ReachlensNote" } },
  }
end

---With keys, the cursor goes into the window. With a hint, it stays, and moving it closes the window.
---@param lines reachlens.Line[]
---@param keys_or_hint reachlens.Key[]|string
---@param wrapping? "nowrap" Keeps each line of a list on one row.
function M.open(lines, keys_or_hint, wrapping)
  M.close()
  local source, buffer = vim.api.nvim_get_current_buf(), vim.api.nvim_create_buf(false, true)
  vim.bo[buffer].bufhidden = "wipe"
  text.fill(buffer, lines)

  local footer, takes_focus = keys_or_hint, false
  if type(keys_or_hint) == "table" then
    local labels = {}
    for _, key in ipairs(keys_or_hint) do
      table.insert(labels, key.key .. " " .. key.label)
      vim.keymap.set("n", key.key, function()
        local row = vim.fn.line(".")
        M.close()
        key.run(row)
      end, { buffer = buffer, nowait = true, desc = key.label })
    end
    table.insert(labels, "q close")
    -- An answer that comes late must not catch what the user is typing.
    footer, takes_focus = table.concat(labels, " · "), vim.fn.mode() == "n"
  end
  for _, key in ipairs({ "q", "<Esc>" }) do
    vim.keymap.set("n", key, M.close, { buffer = buffer, nowait = true, desc = "close" })
  end

  footer = (" %s "):format(footer)
  if layout(lines, footer, not wrapping).anchor ~= "NW" and vim.fn.mode() == "n" then
    vim.cmd("normal! zz")
  end
  local cursor = vim.api.nvim_win_get_cursor(0)
  local opened = vim.api.nvim_open_win(buffer, takes_focus, layout(lines, footer, not wrapping))
  window = opened
  vim.wo[opened].wrap = not wrapping
  vim.bo[buffer].filetype = "reachlens"
  vim.api.nvim_create_autocmd({ "CursorMoved", "CursorMovedI", "InsertEnter", "BufEnter" }, {
    group = vim.api.nvim_create_augroup("reachlens.float", {}),
    callback = function(event)
      local is_at_rest = not takes_focus
        and event.buf == source
        and event.event == "CursorMoved"
        and vim.deep_equal(cursor, vim.api.nvim_win_get_cursor(0))
      if window == opened and event.buf ~= buffer and not is_at_rest then
        vim.schedule(function()
          if window == opened then
            M.close()
          end
        end)
      end
      return window ~= opened
    end,
  })
end

return M
