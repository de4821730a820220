-- A user's hands and eyes, in a headless Neovim.
local M = {}

local PATIENCE_MS = 120000

---@type string[]
M.messages = {}

function M.equal(actual, expected)
  if not vim.deep_equal(actual, expected) then
    error(("expected %s\nbut got %s"):format(vim.inspect(expected), vim.inspect(actual)), 2)
  end
end

---Waits until what `look` returns holds all the plain texts, and returns it.
function M.sees(look, ...)
  local wanted, seen = { ... }, ""
  local function is_there()
    seen = look()
    return vim.iter(wanted):all(function(text)
      return seen:find(text, 1, true)
    end)
  end
  if not vim.wait(PATIENCE_MS, is_there, 10) then
    error(("waited for %s\nbut saw:\n%s\nmessages:\n%s"):format(vim.inspect(wanted), seen, M.said()), 2)
  end
  return seen
end

function M.eventually(what, holds)
  assert(vim.wait(PATIENCE_MS, holds, 10), "waited for " .. what)
end

function M.said()
  return table.concat(M.messages, "\n")
end

function M.text_of(buffer)
  return table.concat(vim.api.nvim_buf_get_lines(buffer or 0, 0, -1, false), "\n")
end

function M.float()
  for _, window in ipairs(vim.api.nvim_list_wins()) do
    if vim.api.nvim_win_get_config(window).relative ~= "" then
      return M.text_of(vim.api.nvim_win_get_buf(window))
    end
  end
  return ""
end

---What is drawn after the lines of the source, as "LINE: TEXT".
function M.virtual_text()
  local lines = {}
  for _, mark in ipairs(vim.api.nvim_buf_get_extmarks(M.source, -1, 0, -1, { details = true, type = "virt_text" })) do
    local chunks = vim.iter(mark[4].virt_text):map(function(chunk)
      return chunk[1]
    end)
    table.insert(lines, ("%d: %s"):format(mark[2] + 1, vim.trim(chunks:join(""))))
  end
  return table.concat(lines, "\n") .. "\n"
end

function M.diagnostics()
  return vim
    .iter(vim.diagnostic.get(M.source))
    :map(function(it)
      return ("%d %s\n"):format(it.lnum + 1, it.code)
    end)
    :join("")
end

function M.press(keys)
  vim.api.nvim_feedkeys(vim.keycode(keys), "mx", false)
end

---Puts the cursor on the first place that has this text.
function M.go_to(text)
  vim.fn.cursor(1, 1)
  assert(vim.fn.search("\\V" .. text, "cW") > 0, "there is no " .. text)
end

---The user will pick this from the next menu.
function M.will_choose(title)
  vim.ui.select = function(items, options, choose)
    local titles = vim.tbl_map(options.format_item, items)
    local index = vim.fn.index(titles, title) + 1
    table.insert(M.messages, index == 0 and "the menu has only " .. vim.inspect(titles) or "chose " .. title)
    choose(items[index], index)
  end
end

---Opens the text as a.c in a new folder, and waits for its verdicts.
function M.open(folder, text, scope)
  vim.fn.mkdir(folder, "p")
  vim.fn.writefile({ ("scope = %q"):format(scope) }, folder .. "/.reachlens.toml")
  vim.fn.writefile(vim.split(text, "\n"), folder .. "/a.c")
  vim.cmd.edit(folder .. "/a.c")
  M.source, M.messages = vim.api.nvim_get_current_buf(), {}
  M.eventually("the lenses", function()
    local seen = M.virtual_text()
    return seen:find("outcomes") and not seen:find("…")
  end)
end

function M.close()
  vim.cmd("Reachlens clear")
  vim.cmd("silent! tabonly! | silent! only! | silent! %bwipeout!")
end

return M
