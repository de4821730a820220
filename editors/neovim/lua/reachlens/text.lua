-- Answers as highlighted lines. Nothing in them is read as markup.
local M = {}

---@alias reachlens.Chunk string[] Text, and perhaps its highlight group.
---@alias reachlens.Line reachlens.Chunk[]

local namespace = vim.api.nvim_create_namespace("reachlens.text")
local MOST_ROOTS = 3

---@type table<string, string>
M.groups = {
  reachable = "ReachlensReachable",
  unreachable = "ReachlensUnreachable",
  ["only-via-ub"] = "ReachlensOnlyViaUb",
  unknown = "ReachlensUnknown",
  fails = "ReachlensUnreachable",
  safe = "ReachlensReachable",
}

---@param text string
---@return string
function M.printable(text)
  return (text:gsub("%c", " "))
end

---@param sentence string With C in backticks.
---@return reachlens.Line
function M.prose(sentence)
  local parts, line = vim.split(sentence, "`", { plain = true }), {}
  if #parts % 2 == 0 then
    return { { sentence } }
  end
  for index, part in ipairs(parts) do
    line[index] = { part, index % 2 == 0 and "ReachlensCode" or nil }
  end
  return line
end

---@param ... reachlens.Line
---@return reachlens.Line
function M.join(...)
  local line = {}
  for _, part in ipairs({ ... }) do
    vim.list_extend(line, part)
  end
  return line
end

---"a < 3 true", or "case 4"
---@param branch reachlens.Branch
---@return reachlens.Line
function M.outcome(branch)
  if branch.kind == "implicit-default" then
    return { { "no case matches" } }
  end
  return { { branch.text, "ReachlensCode" }, { branch.kind == "condition" and " is " .. branch.outcome or "" } }
end

---@param branch reachlens.Branch
---@return reachlens.Line
function M.verdict(branch)
  local is_pending = branch.reason and branch.reason.kind == "pending"
  return { { is_pending and "analysing…" or branch.verdict, M.groups[branch.verdict] } }
end

---@param evidence reachlens.Evidence
---@return string
function M.inputs(evidence)
  local texts = vim.tbl_map(function(input)
    return input.text
  end, evidence.witness and evidence.witness.inputs or {})
  return #texts > 0 and table.concat(texts, ", ") or evidence.witness and "any inputs" or ""
end

---The public answer, if it has a scenario, or a proof that the function alone does not give.
---@param branch reachlens.Branch
---@return reachlens.PublicAnswer?
function M.of_callers(branch)
  local answer = branch.public
  return answer and answer.verdict ~= "unknown" and not answer.alone and answer or nil
end

---@param answer reachlens.PublicAnswer One that `of_callers` gives.
---@return reachlens.Line
function M.public_verdict(answer)
  if answer.scenario then
    return { { "a caller takes it", M.groups.reachable } }
  end
  return { { "only from a made-up state", "ReachlensMadeUp" } }
end

---Why there is no scenario, if that is open, and the roots.
---@param answer? reachlens.PublicAnswer
---@return reachlens.Line[]
function M.public_notes(answer)
  local lines = {}
  if not answer or answer.alone then
    return lines
  end
  local reason, roots = answer.reason, answer.roots or {}
  if reason then
    lines[1] = M.prose(reason.kind == "pending" and "Looking for a scenario…" or "No scenario: " .. reason.message)
  end
  if #roots > 0 then
    local shown = #roots <= MOST_ROOTS + 1 and #roots or MOST_ROOTS
    local more = shown < #roots and (" and %d more"):format(#roots - shown) or ""
    table.insert(lines, { { "Roots: " .. table.concat(roots, ", ", 1, shown) .. more, "ReachlensNote" } })
  end
  return lines
end

---The scenario or the inputs, or else the verdict.
---@param branch reachlens.Branch
---@return reachlens.Line
function M.result(branch)
  local answer = M.of_callers(branch)
  if answer then
    return answer.scenario and { { answer.scenario.summary, "ReachlensValue" } } or M.public_verdict(answer)
  end
  return branch.verdict == "reachable" and { { M.inputs(branch), "ReachlensValue" } } or M.verdict(branch)
end

---@param location? lsp.Location
---@param uri string Of the source.
---@return reachlens.Line
function M.place(location, uri)
  if not location then
    return {}
  end
  local file = location.uri == uri and "line " or vim.fs.basename(vim.uri_to_fname(location.uri)) .. ":"
  return { { ("  %s%d"):format(file, location.range.start.line + 1), "ReachlensNote" } }
end

---@param proof reachlens.Proof
---@param uri string
---@return reachlens.Line[]
function M.proof(proof, uri)
  local lines = { M.prose(proof.summary) }
  for _, fact in ipairs(proof.facts) do
    table.insert(lines, M.join(M.prose("  " .. fact.text), M.place(fact.location, uri)))
  end
  for _, fact in ipairs(proof.assumptions) do
    table.insert(lines, M.join(M.prose("  assumed: " .. fact.text), M.place(fact.location, uri)))
  end
  return lines
end

---@param evidence reachlens.Evidence
---@param uri string
---@return reachlens.Line[]
function M.evidence(evidence, uri)
  local witness, lines = evidence.witness, {}
  if evidence.scenario then
    for line in vim.gsplit(evidence.scenario.code, "\n", { trimempty = true }) do
      table.insert(lines, { { "  " .. line, "ReachlensValue" } })
    end
  elseif witness then
    local with = #witness.inputs == 0 and "with any inputs" or "with"
    table.insert(lines, M.prose(("Call `%s` %s"):format(witness.entry, with)))
    for _, input in ipairs(witness.inputs) do
      table.insert(lines, { { "  " .. input.text, "ReachlensValue" } })
    end
    if evidence.trace then
      table.insert(lines, M.prose(("The run %s."):format(evidence.trace.ending)))
    end
  elseif evidence.proof then
    return M.proof(evidence.proof, uri)
  elseif evidence.reason then
    table.insert(lines, M.prose(evidence.reason.message))
  end
  return lines
end

---@param line reachlens.Line
---@return string
function M.plain(line)
  return M.printable(table.concat(vim.tbl_map(function(chunk)
    return chunk[1]
  end, line)))
end

---Replaces the text of a scratch buffer.
---@param buffer integer
---@param lines reachlens.Line[]
function M.fill(buffer, lines)
  vim.bo[buffer].modifiable = true
  vim.api.nvim_buf_clear_namespace(buffer, namespace, 0, -1)
  vim.api.nvim_buf_set_lines(buffer, 0, -1, false, vim.tbl_map(M.plain, lines))
  vim.bo[buffer].modifiable = false
  for row, line in ipairs(lines) do
    local column = 0
    for _, chunk in ipairs(line) do
      local stop = column + #chunk[1]
      if chunk[2] then
        vim.api.nvim_buf_set_extmark(buffer, namespace, row - 1, column, { end_col = stop, hl_group = chunk[2] })
      end
      column = stop
    end
  end
end

return M
