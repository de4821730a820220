-- A function's control-flow graph, as a list of blocks in a window of its own.
local cursor = require("reachlens.cursor")
local server = require("reachlens.server")
local text = require("reachlens.text")

local M = {}

---@class reachlens.Row What a line of the window stands for.
---@field position? lsp.Position
---@field to? integer The block that its edge leads to.
---@field branch? reachlens.Branch

---@class reachlens.GraphView
---@field buffer integer
---@field source integer
---@field name string
---@field rows reachlens.Row[]
---@field starts table<integer, integer> The first row of each block.

---@type reachlens.GraphView?
local view

---@param to integer
---@param branch reachlens.Branch
---@return reachlens.Line
local function edge_line(to, branch)
  local arrow = { { ("     → %-3d "):format(to), text.groups[(text.of_callers(branch) or branch).verdict] } }
  local outcome = branch.kind == "condition" and { { branch.outcome } } or text.outcome(branch)
  return text.join(arrow, outcome, { { ": " } }, text.result(branch))
end

---Whether the block's source lines leave no doubt about which condition ends it.
---@param block reachlens.Block
---@param branch reachlens.Branch
local function is_plain_to_see(block, branch)
  local last = block.lines[#block.lines]
  return branch.kind ~= "condition" or last ~= nil and last.text:find("(" .. branch.text .. ")", 1, true) ~= nil
end

---@param into reachlens.GraphView
---@param graph reachlens.Graph
local function draw(into, graph)
  local lines, leaving = {}, {}
  into.name, into.rows, into.starts = graph["function"], {}, {}
  ---@param line reachlens.Line
  ---@param row reachlens.Row
  local function add(line, row)
    table.insert(lines, line)
    table.insert(into.rows, row)
  end
  for _, edge in ipairs(graph.edges) do
    leaving[edge.from] = leaving[edge.from] or {}
    table.insert(leaving[edge.from], edge)
  end

  add({ { into.name, "Title" }, { (": %d blocks, %d edges"):format(#graph.blocks, #graph.edges) } }, {})
  add({ { "<CR> source · f follow · r inputs · t trace · q close", "ReachlensNote" } }, {})
  for _, block in ipairs(graph.blocks) do
    local position = block.range and block.range.start
    local edges = leaving[block.index] or {}
    local onward = #edges == 1 and #edges[1].outcomes == 0 and edges[1].to or nil
    add({}, {})
    add({
      { "block " .. block.index, text.groups[block.verdict] },
      { onward and " → " .. onward or "", "ReachlensNote" },
      { block.verdict == "reachable" and "" or "  " .. block.verdict, text.groups[block.verdict] },
    }, { position = position, to = onward })
    into.starts[block.index] = #lines
    for _, line in ipairs(block.lines) do
      local is_first = position and position.line == line.line - 1
      local code = { line.text, block.verdict == "unreachable" and "DiagnosticUnnecessary" or nil }
      add({ { ("%4d "):format(line.line), "LineNr" }, code }, {
        position = is_first and position or { line = line.line - 1, character = 0 },
      })
    end
    local tested = edges[1] and edges[1].outcomes[1]
    if tested and not is_plain_to_see(block, tested) then
      add({ { "     tests ", "ReachlensNote" }, { tested.text, "ReachlensCode" } }, { position = tested.range.start })
    end
    for _, edge in ipairs(onward and {} or edges) do
      if #edge.outcomes == 0 then
        add({ { "     → " .. edge.to, "ReachlensNote" } }, { position = position, to = edge.to })
      end
      for _, branch in ipairs(edge.outcomes) do
        add(edge_line(edge.to, branch), { position = branch.range.start, to = edge.to, branch = branch })
      end
    end
  end
  text.fill(into.buffer, lines)
end

---@param of reachlens.GraphView
local function map_keys(of)
  ---@param key string
  ---@param needs string A field of the row.
  ---@param description string
  ---@param run fun(value: any)
  local function map(key, needs, description, run)
    vim.keymap.set("n", key, function()
      local value = vim.tbl_get(of.rows, vim.fn.line("."), needs)
      if not vim.api.nvim_buf_is_loaded(of.source) then
        server.say("the source of this graph was closed")
      elseif value then
        run(value)
      else
        server.say(("cannot %s from this line"):format(description))
      end
    end, { buffer = of.buffer, nowait = true, desc = description })
  end
  map("<CR>", "position", "go to the source", function(position)
    cursor.jump(of.source, position)
  end)
  map("f", "to", "follow an edge", function(block)
    vim.cmd(("normal! %dG"):format(of.starts[block]))
  end)
  map("r", "branch", "find inputs for an outcome", function(branch)
    require("reachlens.reach").ask(of.source, cursor.click(branch))
  end)
  map("t", "branch", "add an outcome to the trace", function(branch)
    require("reachlens.trace").add(of.source, cursor.click(branch))
  end)
  vim.keymap.set("n", "q", "<Cmd>bwipeout<CR>", { buffer = of.buffer, nowait = true, desc = "close" })
end

---@param source integer
---@param choice { function: string?, position: lsp.Position? }
function M.open(source, choice)
  server.ask(source, "reachlens/graph", vim.tbl_extend("force", choice, { wait = false }), function(graph)
    if view and vim.api.nvim_buf_is_valid(view.buffer) then
      vim.api.nvim_buf_delete(view.buffer, { force = true })
    end
    local new = { buffer = vim.api.nvim_create_buf(false, true), source = source, name = "", rows = {}, starts = {} }
    view = new
    draw(new, graph)
    map_keys(new)
    vim.api.nvim_buf_set_name(new.buffer, "reachlens://graph/" .. new.name)
    local window = vim.api.nvim_open_win(new.buffer, true, { split = "right", win = -1, style = "minimal" })
    vim.wo[window][0].wrap = false
    vim.bo[new.buffer].bufhidden = "wipe"
    vim.bo[new.buffer].filetype = "reachlens"
  end)
end

---Follows the verdicts and the text.
function M.refresh()
  local open = view
  if open and vim.api.nvim_buf_is_loaded(open.buffer) and vim.api.nvim_buf_is_loaded(open.source) then
    server.poll(open.source, "reachlens/graph", { ["function"] = open.name, wait = false }, function(graph)
      if vim.api.nvim_buf_is_loaded(open.buffer) then
        draw(open, graph)
      end
    end)
  end
end

return M
