local user = require("support")
local sees, equal, press, go_to = user.sees, user.equal, user.press, user.go_to

local M = { all = {} }

local TARIFF = [[
int tariff(int age, _Bool member) {
    if (age < 18) return 0;
    if (age == 12) return 2;
    /* é😀 */ int price = member ? 5 : 9;
    if (price == 9) return 100 / (age - 70);
    return price;
}]]

local COUNTER = [[
static int level;
void step_up(void) { if (level < 2) level++; }
int report(void) {
    if (level == 2) return 1;
    if (level > 2) return -1;
    return 0;
}]]

local PACKET = [[
#include <stddef.h>
int last_byte(const unsigned char *data, size_t size) {
    if (size < 2 || data[0] != 7) return -1;
    return data[size];
}]]

local function case(name, run)
  table.insert(M.all, { name = name, run = run, source = TARIFF, scope = "function" })
end

local function public_case(name, run)
  table.insert(M.all, { name = name, run = run, source = COUNTER, scope = "public" })
end

local function bug_case(name, run)
  table.insert(M.all, { name = name, run = run, source = PACKET, scope = "public" })
end

local function reach(text, outcome)
  go_to(text)
  vim.cmd("Reachlens reach " .. outcome)
  return sees(user.float, " is " .. outcome .. ": ")
end

local function steps()
  return vim.tbl_map(function(item)
    return item.lnum
  end, vim.fn.getloclist(vim.fn.bufwinid(user.source)))
end

case("a lens gives the witness, its path and its steps", function()
  sees(user.virtual_text, "1: 8 outcomes: 7 reachable, 1 unreachable\n", "3: true: unreachable | false: age = ")
  go_to("age < 18")
  user.will_choose("true: age = 0")
  vim.lsp.codelens.run()
  equal(sees(user.float, "reachable"), "age < 18 is true: reachable\nCall tariff with\n  age = 0\nThe run returns 0.")
  sees(user.virtual_text, "2: age = 0")
  assert(not user.virtual_text():find("outcomes"), "the lenses make way")
  equal(vim.list_slice(steps(), 1, 2), { 1, 2 })

  press("x")
  equal({ user.float(), steps() }, { "", {} })
  sees(user.virtual_text, "2: true: age = 0 | false: age = ")
end)

case("a function's lens lists its outcomes, the dead one first", function()
  vim.lsp.codelens.run()
  equal(vim.split(sees(user.float, "price == 9"), "\n")[1], "   3  age == 12 is true: unreachable")
  press("<CR>")
  sees(user.float, "age == 12 cannot hold", "age < 18 was false  line 2")
  press("q")
  equal(vim.fn.line("."), 3)
end)

case("hover, a diagnostic and a hint explain a dead branch", function()
  go_to("== 12")
  press("K")
  sees(user.float, "**true**: unreachable", "`age < 18` was false")
  sees(user.diagnostics, "3 unreachable-branch")
  sees(function()
    return vim.inspect(vim.lsp.inlay_hint.get({ bufnr = user.source }))
  end, 'label = "never true"')
end)

case("an unsaved edit changes the verdict", function()
  sees(user.diagnostics, "3 unreachable-branch")
  go_to("12")
  press("r4")
  sees(user.virtual_text, "1: 8 outcomes: 8 reachable\n", "3: true: age = 42 |")
  user.eventually("the diagnostic to go", function()
    return user.diagnostics() == ""
  end)
  assert(vim.bo.modified)
end)

case("a code action ignores a finding, and another finds a fault", function()
  go_to("age == 12")
  user.will_choose("Ignore this unreachable-branch finding")
  vim.lsp.buf.code_action()
  sees(user.text_of, "    // reachlens: ignore intended\n    if (age == 12)")
  go_to("100 /")
  user.will_choose("Find inputs that make this line fail")
  vim.lsp.buf.code_action()
  sees(user.float, "division by zero can happen  line 6", "age = 70")
end)

case("the window gives another witness, the opposite and a condition", function()
  local first = reach("age < 18", "true")
  press("a")
  user.eventually("other inputs", function()
    return user.float():find("age = ") and user.float() ~= first
  end)
  press("o")
  sees(user.float, "age < 18 is false: reachable")
  vim.cmd("Reachlens condition age * 2 == 66")
  sees(user.float, "supposing", "age = 33")
  vim.cmd("Reachlens condition nothing > 1")
  sees(user.said, "nothing")
end)

case("the branch is found anywhere on its line, after wide characters too", function()
  sees(function()
    return reach("int price", "false")
  end, "member is false: reachable", "member = false")
end)

case("the inputs are yanked as C, and become a test", function()
  reach("age < 18", "true")
  press("y")
  sees(function()
    return vim.fn.getreg('"')
  end, "tariff(")
  reach("age < 18", "true")
  press("t")
  sees(user.text_of, '#include "a.c"', "tariff(")
end)

case("a trace is built, meets a conflict, and is undone", function()
  go_to("member ?")
  vim.cmd("Reachlens trace true")
  sees(user.float, "The trace is feasible", "1. line 4  member is true", "member = true")
  go_to("price == 9")
  vim.cmd("Reachlens trace true")
  sees(user.float, "The trace is infeasible", "2. line 5  price == 9 is true  conflicts")
  vim.cmd("Reachlens trace false")
  sees(user.float, "The trace is feasible", "2. line 5  price == 9 is false", "The run returns 5.")
  sees(user.virtual_text, "price = 5")
  vim.cmd("Reachlens trace undo")
  user.eventually("one step", function()
    return user.float():find("1. line 4") and not user.float():find("2. line 5")
  end)
end)

case("the graph leads along its edges, to the source, and follows an edit", function()
  vim.cmd("Reachlens graph")
  sees(user.text_of, "tariff: ", "block 3 → ", "tests member")
  local graph = vim.api.nvim_get_current_buf()
  go_to("true: unreachable")
  press("f")
  assert(vim.fn.getline("."):match("^block 3 → %d+  unreachable$"))
  press("<C-O><CR>")
  equal({ vim.api.nvim_get_current_buf(), vim.api.nvim_win_get_cursor(0) }, { user.source, { 3, 8 } })
  press("f1r4")
  sees(function()
    return user.text_of(graph)
  end, "→ 3   true: age = 42")
end)

case("tests are written, opened, and pass", function()
  vim.cmd("Reachlens tests mcdc")
  sees(user.text_of, '#include "a.c"')
  local path = vim.api.nvim_buf_get_name(0)
  equal(vim.fs.basename(path), "a_tariff_test.c")
  equal(vim.system({ "clang-19", path, "-o", path .. ".out", "-lm" }):wait().code, 0)
  equal(vim.system({ path .. ".out" }):wait().code, 0)
end)

public_case("a scenario comes first, and the witness is a key away", function()
  sees(user.virtual_text, "5: true: only from a made-up state")
  sees(user.diagnostics, "5 unreachable-from-roots")
  reach("level == 2", "true")
  sees(user.float, "level == 2 is true: a caller takes it", "step_up();", "report();", "Roots: step_up, report")
  assert(vim.list_contains(steps(), 2), "the run leads through the earlier calls")
  press("w")
  sees(user.float, "level == 2 is true: reachable", "level = 2")
  press("w")
  sees(user.float, "a caller takes it")
  press("q")
  reach("level > 2", "true")
  sees(user.float, "only from a made-up state", "level")
end)

public_case("a scenario is yanked, run and debugged", function()
  reach("level == 2", "true")
  sees(user.float, "a caller takes it")
  press("y")
  sees(function()
    return vim.fn.getreg('"')
  end, "step_up();", "report();")
  vim.cmd("Reachlens run")
  sees(user.said, "passed under the sanitizers")
  vim.cmd("Reachlens debug")
  sees(user.text_of, "report", "a.c:4")
end)

public_case("a scenario's roots are set by a code action, and by the command", function()
  go_to("report")
  user.will_choose("Make report the only root")
  vim.lsp.buf.code_action()
  sees(user.virtual_text, "4: true: only from a made-up state")
  vim.cmd("Reachlens roots")
  sees(user.virtual_text, "4: true: ", "step_up();")
end)

bug_case("a bug shows its scenario and its steps, and a code action runs it", function()
  sees(user.diagnostics, "4 confirmed-bug")
  go_to("data[size]")
  vim.cmd("Reachlens bug")
  sees(user.float, "confirmed-bug: ", "last_byte(data")
  assert(vim.list_contains(steps(), 3), "the steps lead through the check")
  press("q")
  user.will_choose("Run this out-of-bounds bug under the sanitizers")
  vim.lsp.buf.code_action()
  sees(user.said, "fails as expected", "heap-buffer-overflow")
end)

bug_case("a bug is debugged, and kept as a test", function()
  sees(user.diagnostics, "4 confirmed-bug")
  go_to("data[size]")
  vim.cmd("Reachlens bug debug")
  sees(user.text_of, "last_byte", "a.c:4")
  vim.cmd("bwipeout!")
  go_to("data[size]")
  vim.cmd("Reachlens bug keep")
  sees(user.text_of, "RLT_TEST bug_last_byte_line_4", "RLT_EXACT(")
end)

case("a compile error that another source shows is not repeated", function()
  go_to("price;")
  press("rx")
  sees(user.diagnostics, "6 not-analysed")
  local other = vim.api.nvim_create_namespace("compiler")
  vim.diagnostic.set(other, user.source, { { lnum = 5, col = 11, message = "undeclared", code = "compiler" } })
  equal(user.diagnostics(), "6 compiler\n")
end)

case("the command completes, and says what is wrong", function()
  equal(vim.fn.getcompletion("Reachlens t", "cmdline"), { "tests", "trace" })
  equal(vim.fn.getcompletion("Reachlens tests file e", "cmdline"), { "edge", "edge-pair" })
  for _, line in ipairs({ "fly", "reach maybe", "another", "reach" }) do
    vim.cmd("Reachlens " .. line)
  end
  sees(user.said, "there is no `fly`", "and not `maybe`", ":Reachlens reach", "no branch on line 1")
  vim.cmd("enew | Reachlens graph")
  sees(user.said, "not attached to this buffer")
end)

case("checkhealth finds the server", function()
  vim.cmd("silent checkhealth reachlens")
  local report = sees(user.text_of, "OK reachlens ", "no problems", "OK running in ")
  assert(not report:find("ERROR"), report)
end)

case("the help has current tags, and each link and command has one", function()
  local help = vim.api.nvim_get_runtime_file("doc/reachlens.txt", false)[1]
  local copy = vim.fn.tempname()
  vim.fn.mkdir(copy)
  vim.fn.writefile(vim.fn.readfile(help), copy .. "/reachlens.txt")
  vim.cmd.helptags(copy)
  equal(vim.fn.readfile(vim.fs.dirname(help) .. "/tags"), vim.fn.readfile(copy .. "/tags"))

  local tags = {}
  for _, file in ipairs(vim.api.nvim_get_runtime_file("doc/tags", true)) do
    for line in io.lines(file) do
      tags[line:match("^[^\t]*")] = true
    end
  end
  for link in table.concat(vim.fn.readfile(help), "\n"):gmatch("%s|([^%s|]+)|") do
    assert(tags[link], "no tag " .. link)
  end
  for _, name in ipairs(vim.fn.getcompletion("Reachlens ", "cmdline")) do
    assert(tags[":Reachlens-" .. name], "no help on " .. name)
  end
end)

return M
