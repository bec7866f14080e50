"use strict";

const ROW_HEIGHT = 28;
const SPARE_ROWS = 10;
const SYMBOLS = { never: "○", sometimes: "◐", always: "●", undecided: "?", error: "×", missing: "–" };

/** @type {(id: string) => HTMLElement} */
const byId = (id) => document.getElementById(id);
const data = JSON.parse(byId("data").textContent);
const [matrix, rows, detail, search] = ["matrix", "rows", "detail", "search"].map(byId);

/** With many models, a cell has room for a symbol but not for its word. */
const isCompact = data.sides.length > 3;
const FILTERS = {
  all: () => true,
  differs: (test) => test.differs,
  failed: (test) => test.cells.some((cell) => cell.failed),
};

/** The tests that pass the search and the filter, and the chosen cell among them. */
const view = { tests: [], row: 0, side: 0, showsWords: false };

/**
 * Strings among the children become text nodes, so no test's text is ever read as markup.
 * @param {string} tag
 * @param {Object<string, string|number|boolean>} attributes
 * @param {...(Node|string|false|null|undefined)} children
 * @returns {HTMLElement}
 */
function element(tag, attributes, ...children) {
  const node = document.createElement(tag);
  for (const [name, value] of Object.entries(attributes)) node.setAttribute(name, value);
  node.append(...children.filter(Boolean));
  return node;
}

/** @type {(count: number, noun: string) => string} */
const counted = (count, noun) => `${count.toLocaleString("en")} ${noun}${count === 1 ? "" : "s"}`;
/** @type {(value: number, least: number, most: number) => number} */
const clamp = (value, least, most) => Math.max(least, Math.min(most, value));

const longestName = data.tests.reduce((most, test) => Math.max(most, test.name.length), 0);
const nameWidth = clamp(longestName * 8 + 36, 140, isCompact ? 220 : 320);
const widths = data.sides.map((side) => clamp(side.label.length * 8 + 12, isCompact ? 52 : 132, 180));

/** @type {(cell: object) => string} */
const classOf = (cell) => (cell.failed ? "failed" : cell.word);

/** @type {(index: number) => HTMLElement} */
function rowElement(index) {
  const test = view.tests[index];
  const isChosen = index === view.row;
  const cells = test.cells.map((cell, side) => {
    const hasCount = cell.states !== undefined;
    const label = [`${data.sides[side].label}: ${cell.word}`, hasCount && counted(cell.states, "state"), ...(cell.notes ?? [])]
      .filter(Boolean)
      .join("; ");
    return element(
      "div",
      {
        id: `cell-${index}-${side}`,
        role: "gridcell",
        class: classOf(cell),
        style: `width:${widths[side]}px`,
        title: label,
        "aria-label": label,
        "aria-selected": isChosen && side === view.side,
        "data-side": side,
      },
      cell.failed && "! ",
      isCompact ? SYMBOLS[cell.word] : `${SYMBOLS[cell.word]} ${cell.word}`,
      hasCount && element("small", {}, ` ${cell.states}`),
    );
  });
  const mark = element("i", test.differs ? { role: "img", "aria-label": "the models disagree" } : {}, test.differs && "≠");
  const name = { role: "rowheader", class: "name", style: `width:${nameWidth}px`, title: test.file ?? test.name };
  const place = { style: `top:${index * ROW_HEIGHT}px`, "aria-rowindex": index + 2, "data-row": index };
  return element("div", { role: "row", class: isChosen ? "chosen" : "", ...place }, element("div", name, mark, test.name), ...cells);
}

/** Only the rows in sight exist, and the chosen one, so the size of the report does not matter. */
function drawRows() {
  const first = Math.max(0, Math.floor(matrix.scrollTop / ROW_HEIGHT) - SPARE_ROWS);
  const end = Math.min(view.tests.length, first + Math.ceil(matrix.clientHeight / ROW_HEIGHT) + 2 * SPARE_ROWS);
  const indices = Array.from({ length: Math.max(0, end - first) }, (_, offset) => first + offset);
  if (view.tests.length > 0 && !indices.includes(view.row)) indices.push(view.row);
  rows.replaceChildren(...indices.map(rowElement));
}

/** @type {(test: object) => (HTMLElement|false)[]} */
function statesSection(test) {
  const sides = data.sides.map((_, side) => side).filter((side) => test.cells[side].states !== undefined);
  if (sides.length === 0) return [];
  const heading = element("h3", {}, "Final states");
  if (test.states.length === 0) return [heading, element("p", {}, "No execution finishes.")];
  const column = (side) => ({ class: `${side === view.side ? "chosen" : ""} ${side === sides[0] ? "first" : ""}` });
  const presence = (mark) => (typeof mark === "string" ? `seen ${mark}×` : mark === null ? "" : mark ? "yes" : "no");
  const head = element(
    "tr",
    {},
    element("td", {}),
    ...test.places.map((place) => element("th", { scope: "col" }, place)),
    ...sides.map((side) => element("th", { scope: "col", ...column(side) }, data.sides[side].label)),
  );
  const body = test.states.map(([values, satisfies, isDisputed, marks]) =>
    element(
      "tr",
      { class: isDisputed ? "disputed" : "" },
      element("td", {}, isDisputed && "≠", satisfies && "*"),
      ...values.map((value) => element("td", {}, value)),
      ...sides.map((side) => element("td", column(side), presence(marks[side]))),
    ),
  );
  const key = [
    test.states.some((state) => state[2]) && "≠ the models disagree on it.",
    test.states.some((state) => state[1]) && "* it satisfies the condition.",
    test.unlisted > 0 && `Left out: ${counted(test.unlisted, "more state")}.`,
  ];
  const table = element("div", { class: "scroll" }, element("table", {}, head, ...body));
  return [heading, table, element("p", { class: "faint" }, key.filter(Boolean).join(" "))];
}

/** @type {(cell: object, side: object) => HTMLElement[]} */
function pictureSection(cell, side) {
  if (!["never", "sometimes", "always"].includes(cell.word)) return [];
  const heading = element("h3", {}, "Why");
  if (!cell.picture) {
    const reason = side.live ? "This page has no picture for this cell; drover explain draws any one." : "A saved result has no picture.";
    return [heading, element("p", { class: "faint" }, reason)];
  }
  const { svg, text } = cell.picture;
  const image = element("img", { src: `data:image/svg+xml,${encodeURIComponent(svg)}`, alt: text.split("\n", 2).join(". ") });
  const words = element("details", view.showsWords ? { open: "" } : {}, element("summary", {}, "In words"), element("pre", {}, text));
  words.addEventListener("toggle", () => (view.showsWords = words.open));
  return [heading, image, words];
}

/** @type {(test: object) => HTMLElement[]} */
function sourceSection(test) {
  if (!test.source) return [];
  const lines = test.source.trimEnd().split("\n").map((line) => element("span", {}, `${line}\n`));
  return [element("h3", {}, "Source"), element("pre", { class: "source" }, ...lines)];
}

function drawDetail() {
  const test = view.tests[view.row];
  if (!test) return detail.replaceChildren(element("p", { class: "faint" }, "No test matches."));
  const [cell, side] = [test.cells[view.side], data.sides[view.side]];
  const verdict = element("span", { class: `verdict ${classOf(cell)}` }, `${SYMBOLS[cell.word]} ${cell.word} under ${side.label}`);
  const parts = [
    element("h2", {}, test.name),
    test.file && element("p", { class: "faint" }, test.file),
    element("p", {}, verdict, " ", test.condition && element("code", {}, test.condition)),
    ...(cell.notes ?? []).map((note) => element("p", { class: "note" }, note)),
    ...pictureSection(cell, side),
    ...statesSection(test),
    ...sourceSection(test),
  ];
  detail.replaceChildren(...parts.filter(Boolean));
}

/** @type {(row: number, side: number) => void} */
function choose(row, side) {
  view.row = clamp(row, 0, view.tests.length - 1);
  view.side = clamp(side, 0, data.sides.length - 1);
  const top = view.row * ROW_HEIGHT;
  matrix.scrollTop = clamp(matrix.scrollTop, top + 2 * ROW_HEIGHT - matrix.clientHeight, top);
  const left = widths.slice(0, view.side).reduce((sum, width) => sum + width, 0);
  matrix.scrollLeft = clamp(matrix.scrollLeft, nameWidth + left + widths[view.side] - matrix.clientWidth, left);
  if (view.tests.length > 0) matrix.setAttribute("aria-activedescendant", `cell-${view.row}-${view.side}`);
  else matrix.removeAttribute("aria-activedescendant");
  drawRows();
  drawDetail();
}

function applyFilters() {
  const chosen = view.tests[view.row];
  const words = search.value.toLowerCase().split(/\s+/);
  const passes = FILTERS[document.querySelector("[name=filter]:checked").value];
  view.tests = data.tests.filter((test) => passes(test) && words.every((word) => test.key.includes(word)));
  rows.style.height = `${view.tests.length * ROW_HEIGHT}px`;
  matrix.setAttribute("aria-rowcount", view.tests.length + 1);
  byId("count").textContent = `Showing ${view.tests.length.toLocaleString("en")} of ${counted(data.tests.length, "test")}`;
  choose(view.tests.indexOf(chosen), view.side);
}

/** @type {(event: KeyboardEvent) => void} */
function moveByKey(event) {
  const page = Math.max(1, Math.floor(matrix.clientHeight / ROW_HEIGHT) - 2);
  const moves = {
    ArrowUp: [-1, 0], ArrowDown: [1, 0], ArrowLeft: [0, -1], ArrowRight: [0, 1],
    PageUp: [-page, 0], PageDown: [page, 0], Home: [-Infinity, 0], End: [Infinity, 0],
  };
  const move = moves[event.key];
  if (event.altKey || event.metaKey || !(move || event.key === "Enter")) return;
  event.preventDefault();
  if (move) choose(view.row + move[0], view.side + move[1]);
  else detail.focus();
}

function drawFrame() {
  document.title = byId("title").textContent = `drover ${data.command}`;
  const partial = data.partial ? ". Interrupted: some tests were not run" : "";
  byId("totals").textContent = `${counted(data.tests.length, "test")}, ${counted(data.sides.length, "model")}${partial}`;
  for (const input of document.querySelectorAll("[name=filter]")) {
    input.nextElementSibling.textContent = data.tests.filter(FILTERS[input.value]).length.toLocaleString("en");
  }
  const pairs = byId("pairs");
  pairs.hidden = data.pairs.length === 0;
  pairs.open = data.command === "diff" && data.pairs.length <= 3;
  for (const [verdict, ...evidence] of data.pairs) {
    pairs.lastElementChild.append(element("li", {}, verdict, ...evidence.map((line) => element("small", {}, line))));
  }
  matrix.style.setProperty("--row", `${ROW_HEIGHT}px`);
  const heading = (text, width, kind) => element("div", { role: "columnheader", class: kind, title: text, style: `width:${width}px` }, text);
  byId("head").append(heading("test", nameWidth, "name"), ...data.sides.map((side, index) => heading(side.label, widths[index], "")));
  const symbols = Object.entries(SYMBOLS).map(([word, symbol]) => `${symbol} ${word}`);
  byId("legend").textContent = [...symbols, "! failure", "≠ disagreement", "numbers count final states"].join("\u2002·\u2002");
  if (data.drawn < data.drawable) {
    byId("bound").textContent = `Pictures are limited: ${data.drawn.toLocaleString("en")} of ${counted(data.drawable, "cell")} have one, disagreements and failures first.`;
  }
}

for (const test of data.tests) test.key = `${test.name} ${test.file ?? ""}`.toLowerCase();
drawFrame();
applyFilters();

search.addEventListener("input", applyFilters);
search.addEventListener("keydown", (event) => {
  if (event.key !== "Enter" && event.key !== "ArrowDown") return;
  event.preventDefault();
  matrix.focus();
});
byId("filters").addEventListener("change", applyFilters);
matrix.addEventListener("keydown", moveByKey);
matrix.addEventListener("scroll", drawRows);
new ResizeObserver(drawRows).observe(matrix);
rows.addEventListener("click", (event) => {
  const row = event.target.closest("[data-row]");
  if (row) choose(Number(row.dataset.row), Number(event.target.closest("[data-side]")?.dataset.side ?? view.side));
});
document.addEventListener("keydown", (event) => {
  if (event.target === search || event.ctrlKey || event.altKey || event.metaKey) return;
  if (event.key === "Escape") matrix.focus();
  if (event.key === "/") {
    event.preventDefault();
    search.focus();
    search.select();
  }
});
