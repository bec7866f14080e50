-- What a person does in the editor, and what the editor must then show. check.py runs this.

local passed, failed = 0, 0

local function text()
  return table.concat(vim.api.nvim_buf_get_lines(0, 0, -1, true), "\n")
end

local function has(whole, part)
  return whole:find(part, 1, true) ~= nil
end

local function eventually(what, holds)
  if vim.wait(10000, holds, 10) then
    passed = passed + 1
  else
    failed = failed + 1
    io.stdout:write("FAILED: ", what, "\n", text(), "\n", vim.inspect(vim.diagnostic.get(0)), "\n")
  end
end

local function go_to(word)
  vim.api.nvim_win_set_cursor(0, { 1, 0 })
  assert(vim.fn.search("\\V" .. word, "c") > 0, word)
end

local function keys(typed)
  vim.api.nvim_feedkeys(vim.api.nvim_replace_termcodes(typed, true, false, true), "x", false)
end

local function act(word, title)
  vim.ui.select = function(items, options, choose)
    for _, item in ipairs(items) do
      if has(options.format_item(item), title) then
        return choose(item)
      end
    end
  end
  go_to(word)
  vim.lsp.buf.code_action()
end

local function marked(code)
  for _, found in ipairs(vim.diagnostic.get(0)) do
    if found.code == code then
      return vim.fn.getline(found.lnum + 1):sub(found.col + 1, found.end_col)
    end
  end
end

local function shows_verdicts(verdicts)
  eventually("the verdicts are " .. verdicts, function()
    local hints = vim.lsp.inlay_hint and vim.lsp.inlay_hint.get({ bufnr = 0 })
    return has(vim.inspect(hints or vim.lsp.codelens.get(vim.api.nvim_get_current_buf())), verdicts)
  end)
end

local function floating_text()
  for _, window in ipairs(vim.api.nvim_list_wins()) do
    if vim.api.nvim_win_get_config(window).relative ~= "" then
      return table.concat(vim.api.nvim_buf_get_lines(vim.api.nvim_win_get_buf(window), 0, -1, true), "\n")
    end
  end
  return ""
end

vim.fn.writefile({
  "test SB",
  "thread a { /* 𝄞 é 注 */ stroe x,1; r=load y }",
  "thread b { store y,1; r=load x }",
  "exists a:r==0 && b:r==0",
  "expect forbidden: tso",
}, "é sb.litmus")
vim.cmd("edit é\\ sb.litmus")
eventually("the slip is marked", function() return marked("unknown-instruction") == "stroe" end)

act("stroe", "Change to `store`")
eventually("the expectation fails", function() return marked("expectation-failed") == "expect forbidden: tso" end)
keys("A<Esc>")
shows_verdicts("never: sc · sometimes: tso")

local format = vim.lsp.buf.format or vim.lsp.buf.formatting_sync
format()
eventually("it is formatted", function() return has(text(), "\n  store y, 1\n  r = load x\n}") end)

go_to("exists")
vim.lsp.buf.hover()
eventually("the condition is explained", function() return has(floating_text(), "SB under sc: forbidden") end)

go_to("r == 0")
vim.lsp.buf.definition()
eventually("the register is found", function() return vim.fn.getline(".") == "  r = load y" end)

act("exists", "Add `fence`")
eventually("the fences are in", function() return has(text(), "store y, 1\n  fence\n") and #vim.diagnostic.get(0) == 0 end)
keys("A<Esc>")
shows_verdicts("never: sc, tso")

act("exists", "Expect today's verdicts")
eventually("the verdicts are recorded", function() return has(text(), "expect forbidden: tso, sc") end)

go_to("load x")
keys("ea.acq<Esc>")
local place = { textDocument = { uri = vim.uri_from_bufnr(0) }, position = { line = vim.fn.line(".") - 1, character = vim.fn.col(".") } }
local offers = vim.lsp.buf_request_sync(0, "textDocument/completion", place, 10000)
eventually("an order is offered", function() return has(vim.inspect(offers), '"acquire"') end)

vim.fn.writefile({ 'include "cos.cat"', "let com = rf | co | fr" }, "common.cat")
vim.fn.writefile({ '"mine"', 'include "common.cat"', "acyclic pol | com" }, "mine.cat")
vim.cmd("edit! mine.cat")
eventually("the unknown name is marked", function() return marked("unbound-name") == "pol" end)
go_to("| com")
keys("w")
vim.lsp.buf.definition()
eventually("the include is opened", function() return vim.fn.getline(".") == "let com = rf | co | fr" end)

io.stdout:write(("\neditor: %d passed, %d failed\n"):format(passed, failed))
vim.cmd(failed == 0 and "qall!" or "cquit")
