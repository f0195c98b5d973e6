// Builds the page of one case from its blocks.
"use strict";

const { page: CASES, arrays: ARRAYS } = JSON.parse(document.getElementById("data").textContent);
const holder = document.getElementById("sections"), nav = document.querySelector("nav");
const context = { picks: new Map(), width: () => holder.clientWidth };

// A long array stands once in the page, and {"@": n} refers to it.
function unpacked(value) {
  if (Array.isArray(value)) return value.map(unpacked);
  if (!value || typeof value !== "object") return value;
  return "@" in value ? ARRAYS[value["@"]] : Object.fromEntries(Object.entries(value).map(([key, item]) => [key, unpacked(item)]));
}

function selector(label, names, chosen, choose) {
  const select = element("select", { onchange: () => choose(select.selectedIndex) }, ...names.map((name) => element("option", {}, name)));
  select.selectedIndex = chosen;
  return element("label", {}, `${label} `, select);
}

function fill(parent, nodes) {
  parent.style.minHeight = `${parent.offsetHeight}px`; // or the page would jump
  discardFigures(parent);
  parent.replaceChildren(...nodes);
  parent.style.minHeight = "";
}

function choice({ label, options, first }, section) {
  const names = options.map(([name]) => name), key = `${section} ${label}`, body = element("div");
  const show = (number) => fill(body, built(options[number][1], section));
  const chosen = [context.picks.get(key), first, names[0]].map((name) => names.indexOf(name)).find((n) => n >= 0);
  show(chosen);
  const choose = (number) => { context.picks.set(key, names[number]); show(number); };
  return element("div", {}, names.length > 1 ? selector(label, names, chosen, choose) : "", body);
}

function folded({ summary, blocks, open }, section) {
  const details = element("details", { open }, element("summary", {}, summary));
  const unfold = () => details.open && details.children.length === 1 && details.append(...built(blocks, section));
  details.ontoggle = unfold;
  unfold();
  return details;
}

const items = (texts) => texts.map((text) => element("li", {}, text));
const BUILDERS = {
  heading: ({ text }) => element("h3", {}, text),
  paragraph: ({ text, style }) => element("p", { className: style }, text),
  bullets: ({ texts }) => element("ul", {}, ...items(texts)),
  table: (block) => table(unpacked(block), context),
  figure: (block) => figure(unpacked(block), context),
  finder: (block) => finder(unpacked(block), context),
  choice,
  folded,
};
const built = (blocks, section) => blocks.map((block) => BUILDERS[block.is](block.is === "bullets" ? unpacked(block) : block, section));

function showCase(number) {
  const { name, headline, findings, sections } = CASES[number];
  context.ofCase = CASES.length > 1 ? `Case ${name}` : "";
  document.getElementById("headline").textContent = context.ofCase ? `${context.ofCase}. ${headline}` : headline;
  document.querySelector("#findings h2").textContent = context.ofCase ? `Findings for case ${name}` : "Findings";
  document.querySelector("#findings ul").replaceChildren(...items(unpacked(findings)));
  fill(holder, sections.map(({ id, title, blocks }) => element("section", { id }, element("h2", {}, title), ...built(blocks, id))));
  nav.querySelectorAll("a").forEach((link) => link.remove());
  nav.append(...sections.map(({ id, link }) => element("a", { href: `#${id}` }, link)));
}

// Paper gets every row and every figure. A browser says that it prints in one of two ways.
let isPrinting = false;
function refresh(printing) {
  const parts = printing === isPrinting ? ".plot" : ".plot, .on-paper";
  isPrinting = printing;
  holder.querySelectorAll(parts).forEach((part) => part.closest("details:not([open])") || part.fill(printing));
}
const paper = matchMedia("print");
addEventListener("beforeprint", () => refresh(true));
addEventListener("afterprint", () => refresh(paper.matches));
paper.onchange = () => refresh(paper.matches);
addEventListener("resize", () => refresh(isPrinting));

if (CASES.length > 1) nav.append(selector("Case", CASES.map(({ name }) => name), 0, showCase));
showCase(0);
if (paper.matches) refresh(true);
