// Each section draws itself from the data and the reader's choice of case, side and method.
"use strict";

const DATA = JSON.parse(document.getElementById("data").textContent);
const PER_MW = `${DATA.currency} ${DATA.unit}`, PER_YEAR = `${DATA.currency} a year`;
const KINDS = ["generator", "load"];
const MANY_USERS = 600, MOST_SERIES = 8, MOST_BARS = 45;
const choice = { case: 0, kind: 0, charges: 0, map: null, methods: null };

const currentCase = () => DATA.cases[choice.case];
const currentKind = () => KINDS[choice.kind];
const pick = (values, rows) => rows.map((row) => values[row]);
const usersOfSide = () => range(currentCase().user.length).filter((u) => currentCase().kind[u] === currentKind());

// The rows of a table in which the named columns have these values, by column.
function where(columns, wanted) {
  const named = new Map(columns);
  const rows = range(columns[0][1].length)
    .filter((row) => Object.entries(wanted).every(([name, value]) => named.get(name)[row] === value));
  return Object.fromEntries(columns.map(([name, values]) => [name, pick(values, rows)]));
}

const summary = () => where(DATA.summary, { case: currentCase().name });

function series(name, more = {}) {
  const number = DATA.methods.indexOf(name);
  return {
    name: literal(name), visible: number < MOST_SERIES || "legendonly", line: { color: COLOURS[number % 8] },
    marker: { color: COLOURS[number % 8], symbol: SYMBOLS[number % 7], size: 7 }, ...more,
  };
}

function mostDispersed() {
  const deviations = summary()[`${currentKind()}_std`] ?? [0];
  return Math.max(deviations.indexOf(Math.max(...deviations)), 0);
}

function methodSelector(section, methods, fallback) {
  const named = methods.findIndex((method) => method.name === choice[section]);
  const chosen = named < 0 ? fallback : named;
  const choose = (number) => { choice[section] = methods[number].name; draw(section); };
  return [methods[chosen], selector("Method", methods.map((method) => method.name), chosen, choose)];
}

function tariffs(parent) {
  const { user, bus, methods } = currentCase(), users = usersOfSide(), lead = methods[mostDispersed()];
  const falling = (method) => users.filter((u) => method.mw[u] > 0).sort((a, b) => method.tariff[b] - method.tariff[a]);
  if (users.length <= MANY_USERS) {
    const order = falling(lead), x = pick(user, order).map(literal);
    figure(parent, `Tariff of each ${currentKind()}`,
      methods.map((m) => series(m.name, { x, y: pick(m.tariff, order), mode: "markers" })),
      { xaxis: axis(`${currentKind()}, in the order of ${lead.name}`, { type: "category", showgrid: false }), yaxis: axis(PER_MW) });
  } else {
    figure(parent, `Tariffs of the ${users.length.toLocaleString("en")} ${currentKind()}s, from highest to lowest`,
      methods.map((m) => {
        let total = 0;
        const order = falling(m), x = order.map((u) => total += m.mw[u]);
        return series(m.name, { x, y: pick(m.tariff, order), text: pick(user, order).map(literal), mode: "lines" });
      }), { xaxis: axis("billed MW that pay this tariff or more"), yaxis: axis(PER_MW) });
  }
  const show = (number) => { choice.charges = number; draw("tariffs"); };
  parent.append(selector("List", ["tariffs", "charges"], choice.charges, show), table([
    [currentKind(), pick(user, users)], ["bus", pick(bus, users)], ["billed", pick(methods[0].mw, users), "MW"],
    ...methods.map((m) => choice.charges ? [m.name, pick(m.charge, users), PER_YEAR] : [m.name, pick(m.tariff, users), PER_MW]),
  ]));
}

function map(parent) {
  const { map: grid, bus, methods } = currentCase(), [method, control] = methodSelector("map", methods, mostDispersed());
  const position = new Map(grid.bus.map((name, row) => [name, row])), paid = new Map();
  for (const u of usersOfSide().filter((u) => method.mw[u] > 0)) {
    const [mw, charge] = paid.get(bus[u]) ?? [0, 0];
    paid.set(bus[u], [mw + method.mw[u], charge + method.mw[u] * method.tariff[u]]);
  }
  const names = [...paid.keys()], rows = names.map((name) => position.get(name));
  const mw = [...paid.values()].map(([total]) => total), tariff = [...paid.values()].map(([total, charge]) => charge / total);
  const largest = mw.reduce((a, b) => Math.max(a, b), 0), large = grid.bus.length > 1000;
  const ordered = [...tariff].sort((a, b) => a - b), tail = large ? Math.floor(0.02 * ordered.length) : 0;
  const [low, high] = [ordered[tail], ordered.at(-1 - tail)], flat = high - low <= 1e-6 * Math.abs(high);
  const path = (along) => grid.from.flatMap((start, k) => [along[start], along[grid.to[k]], null]);
  const hidden = { visible: false };
  parent.append(control);
  figure(parent, `Mean ${currentKind()} tariff at each bus under ${method.name}`, [
    { x: path(grid.x), y: path(grid.y), mode: "lines", hoverinfo: "skip", line: { color: "#c3cad3", width: large ? 0.4 : 1.2 } },
    {
      x: pick(grid.x, rows), y: pick(grid.y, rows), text: names.map(literal), customdata: mw,
      mode: names.length <= 60 ? "markers+text" : "markers", textposition: "top center",
      hovertemplate: `Bus %{text}<br>%{marker.color:,.5r} ${DATA.unit}<br>%{customdata:,.1f} MW<extra></extra>`,
      marker: {
        color: tariff, colorscale: "Viridis", cmin: flat ? low - 1 : low, cmax: flat ? high + 1 : high, opacity: 1,
        size: mw.map((value) => (large ? 3 : 8) + (large ? 10 : 20) * Math.sqrt(value / largest)),
        line: { color: "#1c2430", width: large ? 0 : 0.5 },
        colorbar: { title: { text: literal(PER_MW), side: "right" }, tickformat: ",~r", thickness: 16 },
      },
    },
  ], {
    height: 600, showlegend: false, margin: { t: 20, r: 10, b: 10, l: 10 }, xaxis: hidden,
    yaxis: grid.given ? { ...hidden, scaleanchor: "x" } : hidden,
  });
  parent.append(note(`Larger marks are more MW. ${grid.given ? "" : "The network has no coordinates, so positions show only what is connected. "}`
    + (tail ? "The colours leave out the highest and lowest 2% of buses, which take the end colours." : "")));
}

function dispersion(parent) {
  const rows = summary(), kind = currentKind(), measure = (name) => rows[`${kind}_${name}`] ?? rows.method.map(() => null);
  parent.append(table([
    ["method", rows.method], ["lowest", measure("min"), PER_MW], ["mean", measure("mean"), PER_MW],
    ["highest", measure("max"), PER_MW], ["standard deviation", measure("std"), PER_MW], ["Gini", measure("gini")],
    ["negative tariffs", measure("negative"), "users"], ["winners", measure("winners"), "users"], ["losers", measure("losers"), "users"],
  ]));
  const percent = (values) => values?.map((value) => value === null ? null : 100 * value);
  const asked = [
    ...["noise", "user", "line"].map((change) => [`moved by ${change}`, percent(rows[`moved_by_${change}`]), "% of the revenue"]),
    ["cost reflectivity", rows[`${kind}_reflectivity`], "correlation with MW.km"], ["properties held", rows.properties_held],
  ].filter(([, values]) => values);
  if (asked.length) parent.append(element("h3", {}, "How stable and how cost-reflective is each method?"), table([["method", rows.method], ...asked]));
  const sweeps = currentCase().sweeps.filter((sweep) => sweep.kind === kind);
  if (sweeps.length) {
    figure(parent, `Dispersion against locational signal, for ${kind}s`, sweeps.map((sweep, n) => ({
      name: literal(sweep.name), x: sweep.signal, y: sweep.std, text: sweep.labels.map(literal), cliponaxis: false,
      mode: sweep.labels.length <= 12 ? "lines+markers+text" : "lines+markers", textposition: "top left", marker: { symbol: SYMBOLS[n % 7], size: 9 },
    })), { xaxis: axis("locational signal kept (%)"), yaxis: axis(`standard deviation (${PER_MW})`, { rangemode: "tozero" }) });
    parent.append(note("The signal kept is the slope of a variant's tariffs against those of the sweep's most dispersed variant."));
  }
  if (DATA.correlation) {
    const pairs = where(DATA.correlation, { case: currentCase().name, kind }), ranked = range(pairs.method.length).filter((p) => pairs.spearman[p] !== null);
    if (ranked.length) {
      parent.append(element("h3", {}, `Do the methods put the ${kind}s in the same order?`), table([
        ["method", pick(pairs.method, ranked)], ["against", pick(pairs.other, ranked)],
        ["rank correlation", pick(pairs.spearman, ranked), "1 is the same order, −1 the reverse"],
      ]));
    }
  }
}

function volatility(parent) {
  const rows = where(DATA.volatility, { kind: currentKind() }), names = [...new Set(rows.method)];
  const own = (name) => range(rows.method.length).filter((row) => rows.method[row] === name);
  figure(parent, `Standard deviation of each ${currentKind()}'s tariff over the cases`,
    names.map((name) => series(name, { type: "box", y: pick(rows.std, own(name)), text: pick(rows.user, own(name)).map(literal), boxpoints: own(name).length <= 150 && "all", pointpos: 0, jitter: 0.5 })),
    { showlegend: names.length > MOST_SERIES, xaxis: axis("method", { type: "category" }), yaxis: axis(PER_MW, { rangemode: "tozero" }) });
  const order = range(rows.method.length).sort((a, b) => rows.largest_step[b] - rows.largest_step[a]);
  parent.append(table([
    [currentKind(), pick(rows.user, order)], ["method", pick(rows.method, order)], ["mean", pick(rows.mean, order), PER_MW],
    ["standard deviation", pick(rows.std, order), PER_MW], ["largest step", pick(rows.largest_step, order), PER_MW],
  ]));
}

function revenue(parent) {
  const rows = where(DATA.reconciliation, { case: currentCase().name });
  const used = (name) => rows[name].some(Boolean), parts = ["locational", "stamp", ...["congestion_rent"].filter(used)];
  figure(parent, "Where the money comes from", parts.map((part) => ({
    type: "bar", name: spaced(part), x: rows.method.map(literal), y: rows[part], marker: { line: { color: "#fff", width: 1 } },
  })), { barmode: "relative", height: 340, xaxis: axis("method", { type: "category" }), yaxis: axis(PER_YEAR) });
  const shown = ["locational", "stamp", "collected", ...["congestion_rent"].filter(used), "cost", "difference"];
  parent.append(table([["method", rows.method], ...shown.map((name) => [spaced(name), rows[name], PER_YEAR])]));
}

function chart(parent, spec, columns) {
  const named = new Map(columns), x = named.get(spec.x) ?? [], groups = named.get(spec.split) ?? x.map(() => "");
  const distinct = [...new Set(x)], shown = distinct.slice(0, spec.kind === "lines" ? undefined : MOST_BARS), kept = new Set(shown);
  if (spec.kind === "stacked") shown.sort(new Intl.Collator("en", { numeric: true }).compare);
  const traces = [...new Set(groups)].flatMap((group) => spec.y.filter((y) => named.has(y)).map((y) => {
    const rows = range(x.length).filter((row) => groups[row] === group && kept.has(x[row]));
    const name = literal(spec.split ? `${spec.split} ${group === "" ? "not given" : group}` : spaced(y.replace(/_mw$/, "")));
    const points = { name, x: pick(x, rows).map((v) => literal(v === "" ? "not given" : v)), y: pick(named.get(y), rows) };
    return spec.kind === "lines" ? { ...points, mode: "lines+markers" }
      : { ...points, type: "bar", text: spec.kind === "stacked" ? literal(group) : "", marker: { line: { color: "#fff", width: 0.5 } } };
  }));
  if (!x.length) return;
  figure(parent, spec.title + (shown.length < distinct.length ? ` (the first ${shown.length})` : ""), traces, {
    barmode: spec.kind === "stacked" ? "relative" : "group", yaxis: axis(spec.unit.replace("{currency}", () => DATA.currency)),
    xaxis: axis(spaced(spec.x), { type: "category", categoryorder: "array", categoryarray: shown.map((v) => literal(v === "" ? "not given" : v)), showgrid: false }),
  });
}

function methods(parent) {
  const having = currentCase().methods.filter((method) => method.tables.length);
  if (!having.length) return parent.append(note("These methods have no tables of their own."));
  const [method, control] = methodSelector("methods", having, Math.max(having.findIndex((m) => m.charts.length), 0));
  parent.append(control);
  for (const spec of method.charts) chart(parent, spec, method.tables.find((t) => t.name === spec.table)?.columns ?? []);
  for (const { name, rows, columns } of method.tables) {
    const shown = columns[0]?.[1].length ?? 0;
    parent.append(element("details", { open: rows <= PAGE }, element("summary", {}, `${spaced(name)} (${rows.toLocaleString("en")} row${rows === 1 ? "" : "s"})`),
      shown < rows ? note(`The first ${shown.toLocaleString("en")} rows. All are in the CSV file.`) : "",
      table(columns.map(([heading, values]) => [spaced(heading), values]))));
  }
}

const SECTIONS = { tariffs, map, dispersion, volatility, revenue, methods };

function draw(...names) {
  for (const name of names) {
    const parent = document.querySelector(`#${name} > div`);
    if (!parent) continue;
    parent.querySelectorAll(".js-plotly-plot").forEach((plot) => Plotly.purge(plot));
    parent.style.minHeight = `${parent.offsetHeight}px`; // or the page would jump
    parent.replaceChildren();
    SECTIONS[name](parent);
    parent.style.minHeight = "";
  }
}

const chooser = (key) => (number) => { choice[key] = number; draw(...Object.keys(SECTIONS)); };
document.getElementById("controls").append(
  selector("Side", ["generators", "loads"], 0, chooser("kind")),
  DATA.cases.length > 1 ? selector("Case", DATA.cases.map((each) => each.name), 0, chooser("case")) : "");
draw(...Object.keys(SECTIONS));
