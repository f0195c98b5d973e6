// Tables: by pages on the screen, and whole on paper. Users' text only ever becomes text nodes.
"use strict";

const PAGE = 15, PAPER_CHARACTERS = 108, LONG_WORD = /\S{23}/;

function element(tag, properties = {}, ...children) {
  const node = Object.assign(document.createElement(tag), properties);
  node.append(...children);
  return node;
}

const range = (count) => Array.from({ length: count }, (_, i) => i);
const whole = (count) => count.toLocaleString("en");

// About four digits of a typical value.
function formatter(values) {
  const sizes = values.filter((v) => typeof v === "number").map(Math.abs).sort((a, b) => a - b);
  const real = sizes.filter((size) => size > 1e-9 * Math.max(sizes.at(-1), 1));
  const areWhole = real.every(Number.isInteger);
  const digits = areWhole ? 0 : Math.min(Math.max(3 - Math.floor(Math.log10(real[real.length >> 1])), 0), 6);
  const format = new Intl.NumberFormat("en", {
    minimumFractionDigits: digits, maximumFractionDigits: digits, signDisplay: "negative",
  });
  return (value) => typeof value === "number" ? format.format(value)
    : typeof value === "boolean" ? (value ? "yes" : "no") : value ?? "";
}

// Columns of one unit are rounded alike. `alike` says that those without a unit have the caption's.
function described(block) {
  const isNumber = ([, values]) => values.some((v) => typeof v === "number");
  const shared = block.columns.filter((column) => block.alike && !column[2] && isNumber(column));
  const common = formatter(shared.flatMap(([, values]) => values));
  return block.columns.map((column) => {
    const [name, values, unit] = column;
    const format = shared.includes(column) ? common : /period|year/.test(name) ? (v) => String(v ?? "") : formatter(values);
    const hasLongWords = [name, ...values].some((value) => typeof value === "string" && LONG_WORD.test(value));
    return { name, values, unit, format, isNumber: isNumber(column), className: `${isNumber(column) ? "number" : ""} ${hasLongWords ? "long" : ""}` };
  });
}

const title = ({ name, unit }) => unit ? [name, element("small", {}, unit)] : [name];

function row(columns, number, lead = (text) => text) {
  return element("tr", {}, ...columns.map(({ values, format, className }, c) => c
    ? element("td", { className }, format(values[number]))
    : element("th", { className, scope: "row" }, lead(format(values[number])))));
}

// Columns that do not fit the paper go into a further table, after the first one again.
function onPaper(columns, caption) {
  const count = columns[0].values.length, groups = [];
  const width = ({ name, values, format, isNumber }) => {
    const longest = values.reduce((most, value) => Math.max(most, format(value).length), 0);
    const word = Math.max(...name.split(/\s/).map((each) => each.length));
    return 2 + (isNumber ? Math.max(longest, Math.min(word, 22)) : Math.min(Math.max(longest, word, 7), 22));
  };
  let used = Infinity;
  for (const column of columns.slice(1)) {
    if ((used += width(column)) > PAPER_CHARACTERS) {
      groups.push([columns[0]]);
      used = width(columns[0]) + width(column);
    }
    groups.at(-1).push(column);
  }
  return (groups.length ? groups : [columns]).map((own, number) => element("table", {},
    element("thead", {}, // which is repeated on every sheet
      element("tr", {}, element("th", { className: "caption long", colSpan: own.length }, caption + (number ? " (further columns)" : ""))),
      element("tr", {}, ...own.map((column) => element("th", { className: column.className, scope: "col" }, ...title(column))))),
    range(count).reduce((body, n) => (body.append(row(own, n)), body), element("tbody"))));
}

function table(block, context) {
  const caption = context.ofCase && !block.has_case ? `${block.caption}. ${context.ofCase}` : block.caption;
  const columns = described(block), count = columns[0].values.length, order = range(count);
  const body = element("tbody"), status = element("span", { role: "status" });
  const search = element("input", { type: "search", placeholder: "Search", ariaLabel: `Search: ${caption}` });
  const previous = element("button", {}, "Previous"), next = element("button", {}, "Next");
  const lead = (number) => block.bills && ((text) => element("button", { onclick: () => context.find(block.bills[number]) }, text));
  let first = 0;

  function show() {
    const wanted = search.value.toLowerCase();
    const matches = (n) => columns.some(({ values }) => typeof values[n] === "string" && values[n].toLowerCase().includes(wanted));
    const rows = wanted ? order.filter(matches) : order;
    body.replaceChildren(...rows.slice(first, first + PAGE).map((n) => row(columns, n, lead(n) || undefined)));
    status.textContent = `Rows ${whole(Math.min(first + 1, rows.length))}\u2013${whole(Math.min(first + PAGE, rows.length))} of ${whole(rows.length)} `;
    previous.disabled = first === 0;
    next.disabled = first + PAGE >= rows.length;
  }

  const heads = columns.map((column) => {
    const head = element("th", { className: column.className, scope: "col" });
    const compare = column.isNumber ? (a, b) => (a ?? -1e300) - (b ?? -1e300) : new Intl.Collator("en", { numeric: true }).compare;
    const sort = () => {
      const way = head.ariaSort === "descending" ? 1 : -1;
      order.sort((a, b) => way * compare(column.values[a], column.values[b]));
      heads.forEach((each) => each.ariaSort = each !== head ? null : way > 0 ? "ascending" : "descending");
      first = 0;
      show();
    };
    head.append(...(count > 6 && !block.in_order ? [element("button", { onclick: sort, title: "Sort" }, ...title(column))] : title(column)));
    return head;
  });
  search.oninput = () => { first = 0; show(); };
  previous.onclick = () => { first -= PAGE; show(); };
  next.onclick = () => { first += PAGE; show(); };
  show();

  const paper = element("div", { className: "on-paper" });
  paper.fill = (isPrinting) => paper.replaceChildren(...(isPrinting ? onPaper(columns, caption) : []));
  const hasLongNames = columns[0].values.some((value) => String(value).length > 12);
  const frame = { className: hasLongNames ? "long-names" : "", style: `max-width: ${8 + 11 * columns.length}em` };
  return element("div", frame, element("div", { className: "on-screen" },
    element("p", { className: "caption" }, caption),
    element("div", { className: "scroll", tabIndex: 0, role: "group", ariaLabel: caption },
      element("table", { ariaLabel: caption }, element("thead", {}, element("tr", {}, ...heads)), body)),
    count > PAGE ? element("div", { className: "tools" }, search, element("span", {}, status, previous, " ", next)) : ""), paper);
}
