// Tables, figures and selectors. Users' text only ever becomes text nodes.
"use strict";

// Okabe and Ito's palette, which stays distinct under colour blindness. Symbols repeat its message.
const COLOURS = ["#0072B2", "#D55E00", "#009E73", "#CC79A7", "#E69F00", "#56B4E9", "#000000", "#999999"];
const SYMBOLS = ["circle", "diamond", "square", "triangle-up", "x", "cross", "star"];
const PAGE = 15;

function element(tag, properties = {}, ...children) {
  const node = Object.assign(document.createElement(tag), properties);
  node.append(...children);
  return node;
}

const note = (text) => element("p", { className: "note" }, text);
const range = (count) => Array.from({ length: count }, (_, i) => i);
const spaced = (name) => name.replaceAll("_", " ");

// Plotly reads tags in its labels.
const literal = (text) => String(text).replaceAll("&", "&amp;").replaceAll("<", "&lt;").replaceAll(">", "&gt;");

function formatter(values) {
  const sizes = values.filter((v) => typeof v === "number").map(Math.abs).sort((a, b) => a - b);
  const real = sizes.filter((size) => size > 1e-9 * Math.max(sizes.at(-1), 1));
  const whole = real.every(Number.isInteger);
  const digits = whole ? 0 : Math.min(Math.max(3 - Math.floor(Math.log10(real[real.length >> 1])), 0), 4);
  const format = new Intl.NumberFormat("en", {
    minimumFractionDigits: digits, maximumFractionDigits: digits, signDisplay: "negative",
    useGrouping: !whole || sizes.at(-1) > 9999,
  });
  return (value) => typeof value === "number" ? format.format(value)
    : typeof value === "boolean" ? (value ? "yes" : "no") : value ?? "";
}

// `columns` is a list of [heading, values, unit].
function table(columns) {
  const count = columns.length ? columns[0][1].length : 0;
  const formats = columns.map(([, values]) => formatter(values));
  const classes = columns.map(([, values]) => values.some((v) => typeof v === "number") ? "number" : "");
  const body = element("tbody"), status = element("span");
  const search = element("input", { type: "search", placeholder: "Search", ariaLabel: "Search the table" });
  const previous = element("button", {}, "Previous"), next = element("button", {}, "Next");
  const order = range(count);
  let first = 0, sorted = null;

  function show() {
    const wanted = search.value.toLowerCase();
    const matches = (row) => columns.some(([, v]) => typeof v[row] === "string" && v[row].toLowerCase().includes(wanted));
    const rows = wanted ? order.filter(matches) : order;
    body.replaceChildren(...rows.slice(first, first + PAGE).map((row) => element("tr", {},
      ...columns.map(([, values], c) => element("td", { className: classes[c] }, formats[c](values[row]))))));
    status.textContent = `${Math.min(first + 1, rows.length)}–${Math.min(first + PAGE, rows.length)} of ${rows.length.toLocaleString("en")} `;
    previous.disabled = first === 0;
    next.disabled = first + PAGE >= rows.length;
  }

  function sortBy(c) {
    const values = columns[c][1], way = sorted === c ? 1 : -1;
    const compare = classes[c] ? (a, b) => (a ?? -1e300) - (b ?? -1e300) : new Intl.Collator("en", { numeric: true }).compare;
    order.sort((a, b) => way * compare(values[a], values[b]));
    [sorted, first] = [sorted === c ? null : c, 0];
    show();
  }

  search.oninput = () => { first = 0; show(); };
  previous.onclick = () => { first -= PAGE; show(); };
  next.onclick = () => { first += PAGE; show(); };
  show();
  const head = element("tr", {}, ...columns.map(([name, , unit], c) => element("th",
    { className: classes[c], title: "Sort", onclick: () => sortBy(c) }, name, element("small", {}, unit ?? ""))));
  const tools = element("div", { className: "tools" }, search, element("span", {}, status, previous, " ", next));
  return element("div", {}, count > PAGE ? tools : "",
    element("div", { className: "scroll" }, element("table", {}, element("thead", {}, head), body)));
}

const axis = (title, more = {}) => ({
  title: { text: literal(title), standoff: 10 }, automargin: true, gridcolor: "#e3e7ec", zerolinecolor: "#aab3bf",
  exponentformat: "B", minexponent: 6, separatethousands: true, ...more,
});

function figure(parent, caption, traces, layout) {
  const plot = element("div");
  const save = () => Plotly.downloadImage(plot, {
    format: "svg", filename: caption.replace(/\W+/g, "-").toLowerCase(), width: plot.clientWidth, height: plot.clientHeight,
  });
  parent.append(element("figure", {},
    element("figcaption", {}, caption, element("button", { onclick: save }, "Download SVG")), plot));
  Plotly.newPlot(plot, traces, {
    height: 400, margin: { t: 30, r: 20, b: 50, l: 70 }, colorway: COLOURS, showlegend: true,
    font: { family: "system-ui, sans-serif", size: 13, color: "#1c2430" },
    legend: traces.length > 6 ? {} : { orientation: "h", x: 0, y: 1, yanchor: "bottom" }, ...layout,
  }, { responsive: true, displaylogo: false, modeBarButtons: [["zoom2d", "pan2d", "resetScale2d"]] });
}

function selector(label, names, chosen, choose) {
  const select = element("select", { onchange: () => choose(select.selectedIndex) },
    ...names.map((name) => element("option", {}, name)));
  select.selectedIndex = chosen;
  return element("label", {}, `${label} `, select);
}
