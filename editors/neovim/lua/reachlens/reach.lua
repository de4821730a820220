-- Inputs for an outcome, for the outcomes of a range, and for a fault.
local cursor = require("reachlens.cursor")
local float = require("reachlens.float")
local server = require("reachlens.server")
local text = require("reachlens.text")
local witness = require("reachlens.witness")

local M = {}

---The server's answer to the same question with some fields changed.
---@param change fun(question: reachlens.ReachParams)
local function ask_again(change)
  local last = witness.last("question")
  if last and last.question then
    local question = vim.deepcopy(last.question)
    change(question)
    M.ask(last.buffer, question)
  end
end

function M.another()
  ask_again(function(question)
    question.skip = (question.skip or 0) + 1
  end)
end

---@param condition? string C. Without one the user is asked, and an empty one takes the last one back.
function M.suppose(condition)
  if condition then
    return ask_again(function(question)
      question.condition, question.skip = vim.trim(condition) ~= "" and condition or nil, nil
    end)
  end
  local last = witness.last("question")
  if last and last.question then
    vim.ui.input({ prompt = "Condition in C: ", default = last.question.condition }, function(typed)
      if typed then
        M.suppose(typed)
      end
    end)
  end
end

local function flip()
  ask_again(function(question)
    question.outcome, question.skip = question.outcome == "false" and "true" or "false", nil
  end)
end

---Goes from the public answer to the function's own, or back.
function M.switch_scope()
  ask_again(function(question)
    local is_alone = question.scope == "function" or question.condition or question.skip
    question.scope, question.condition, question.skip = is_alone and "public" or "function", nil, nil
  end)
end

---@param branch reachlens.Branch
---@param question reachlens.ReachParams
---@param uri string
---@return reachlens.Line[] heading
---@return reachlens.Key[] keys
local function own_answer(branch, question, uri)
  local heading, keys = { text.join(text.outcome(branch), { { ": " } }, text.verdict(branch)) }, {}
  if branch.whatIf then
    table.insert(heading, text.prose("supposing " .. branch.whatIf))
  end
  if branch.operation then
    local after = text.prose("only after " .. branch.operation.description)
    table.insert(heading, text.join(after, text.place(branch.operation.location, uri)))
  end
  if branch.unreachableFromCallers then
    table.insert(heading, text.prose("No call in this file gets there: " .. branch.unreachableFromCallers.summary))
  end
  if text.of_callers(branch) then
    table.insert(keys, { key = "w", label = "for callers", run = M.switch_scope })
  end
  if branch.verdict == "reachable" then
    table.insert(keys, { key = "a", label = "another", run = M.another })
  end
  if branch.verdict == "reachable" or branch.verdict == "unknown" or question.condition then
    local function suppose()
      M.suppose()
    end
    table.insert(keys, { key = "c", label = "condition", run = suppose })
  end
  return heading, keys
end

---@param buffer integer
---@param question reachlens.ReachParams
---@param branch reachlens.Branch
local function show(buffer, question, branch)
  local of_callers = question.scope ~= "function" and text.of_callers(branch)
  local heading, keys = own_answer(branch, question, vim.uri_from_bufnr(buffer))
  if of_callers then
    heading = { text.join(text.outcome(branch), { { ": " } }, text.public_verdict(of_callers)) }
    keys = { { key = "w", label = "function alone", run = M.switch_scope } }
  end
  if branch.kind == "condition" then
    table.insert(keys, { key = "o", label = "opposite", run = flip })
  end
  witness.show(buffer, {
    heading = heading,
    evidence = of_callers or branch,
    notes = text.public_notes(branch.public),
    question = question,
    line = branch.range.start.line,
    keys = keys,
  })
end

---Shows the scenario if there is one. Otherwise the function's own answer stands in until one is found.
---@param buffer integer
---@param asked reachlens.ReachParams
function M.ask(buffer, asked)
  local question = vim.deepcopy(asked)
  -- A code action that asks for the run of the witness names no scope.
  question.scope, question.trace = question.scope or (question.trace and "function" or "public"), nil
  local params = vim.tbl_extend("force", question, { trace = true })
  ---@param branch reachlens.Branch
  server.ask(buffer, "reachlens/reach", vim.tbl_extend("force", params, { wait = false }), function(branch)
    show(buffer, question, branch)
    if question.scope == "public" and branch.public and branch.public.verdict == "unknown" then
      ---@param later reachlens.Branch
      server.poll(buffer, "reachlens/reach", params, function(later)
        if witness.is_showing(question) and not vim.deep_equal(later.public, branch.public) then
          show(buffer, question, later)
        end
      end)
    end
  end)
end

---Lists the outcomes in the range, with what needs attention first.
---@param buffer integer
---@param range lsp.Range
function M.list(buffer, range)
  ---@param all reachlens.Branch[]
  server.execute(buffer, "reachlens.explain", { range = range, quiet = true }, function(all)
    local branches, lines = {}, {}
    for _, is_reachable in ipairs({ false, true }) do
      for _, branch in ipairs(all) do
        if ((text.of_callers(branch) or branch).verdict == "reachable") == is_reachable then
          local number = { { ("%4d  "):format(branch.range.start.line + 1), "ReachlensNote" } }
          table.insert(branches, branch)
          table.insert(lines, text.join(number, text.outcome(branch), { { ": " } }, text.result(branch)))
        end
      end
    end
    local function go(row)
      cursor.jump(buffer, branches[row].range.start)
      M.ask(buffer, cursor.click(branches[row]))
    end
    float.open(lines, { { key = "<CR>", label = "go there", run = go } }, "nowrap")
  end)
end

---Shows the first operation that can fail, after a line on each of the others.
---@param buffer integer
---@param position lsp.Position
function M.faults(buffer, position)
  ---@param result { faults: reachlens.FaultAnswer[] }
  server.ask(buffer, "reachlens/faults", { position = position, trace = true }, function(result)
    local claims = { fails = " can happen", safe = " cannot happen", unknown = " is undecided" }
    ---@param fault reachlens.FaultAnswer
    local function line(fault)
      local claim = { { fault.operation.description }, { claims[fault.verdict], text.groups[fault.verdict] } }
      return text.join(claim, text.place(fault.operation.location, vim.uri_from_bufnr(buffer)))
    end
    local heading = {}
    local failing = vim.iter(result.faults):find(function(fault)
      return fault.verdict == "fails"
    end)
    for _, fault in ipairs(result.faults) do
      if fault ~= failing then
        table.insert(heading, text.join(line(fault), { { "  " .. text.inputs(fault), "ReachlensValue" } }))
      end
    end
    if failing then
      table.insert(heading, line(failing))
    elseif #heading == 0 then
      table.insert(heading, { { "No operation here can fail." } })
    end
    witness.show(buffer, { heading = heading, evidence = failing or {} })
  end)
end

return M
