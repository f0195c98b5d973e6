// Finding a user, and showing its bill under each method with the branches behind it.
"use strict";

const MOST_MATCHES = 8;

function finder(block, context) {
  const search = element("input", { type: "search", size: 30, placeholder: "Its id, name, company or bus" });
  const matches = element("div", { className: "matches", role: "status" }), card = element("div", { id: "bill" });
  const named = (bill) => `${block.label[bill]} (${block.kind[bill]})`;

  function bills(bill) {
    const methods = block.methods.filter((method) => method.mw[bill] !== null);
    const of = (key) => methods.map((method) => method[key][bill]);
    const change = methods.map((method) => Math.round(100 * (method.charge[bill] - method.before[bill])) / 100);
    return table({
      caption: `Its bill under each method. Tariffs are in ${block.per_mw}`, alike: true, in_order: true,
      columns: [
        ["method", methods.map((method) => method.name)], ["charge", of("charge"), block.per_year],
        [`against ${block.against}`, change, block.per_year], ["billed", of("mw"), "MW"],
        ["tariff", of("tariff")], ["locational", of("locational")], ["stamp", of("stamp")],
        ...(of("adjustments").some(Boolean) ? [["adjustments", of("adjustments")]] : []),
      ],
    }, context);
  }

  function drivers(method, bill) {
    const rows = method.drivers ? range(method.drivers.bill.length).filter((n) => method.drivers.bill[n] === bill) : [];
    if (!rows.length) return null;
    const names = rows.map((n) => method.drivers.names[method.drivers.name[n]]), parts = rows.map((n) => method.drivers.tariff[n]);
    const locational = method.locational[bill], rest = parts.reduce((left, part) => left - part, locational);
    if (Math.abs(rest) > 1e-5 * Math.abs(parts[0])) [names[rows.length], parts[rows.length]] = ["all others", rest];
    parts.push(locational);
    const money = parts.map((part) => part * method.mw[bill] * block.per_mw_year);
    return table({
      caption: `What drives it under ${method.name}`, in_order: true,
      columns: [["part", [...names, "locational in all"]], ["tariff", parts], ["charge", money]],
    }, context);
  }

  function show(bill) {
    context.chosen = [block.kind[bill], block.label[bill]];
    const facts = [`at bus ${block.bus[bill]}`, block.zone[bill] && `in zone ${block.zone[bill]}`, block.company[bill]];
    const tables = block.methods.map((method) => drivers(method, bill));
    const untold = block.methods.filter((method, n) => method.locational[bill] && !tables[n]).map((method) => method.name);
    card.replaceChildren(
      element("h3", {}, `${named(bill)}, ${facts.filter(Boolean).join(", ")}`), bills(bill),
      element("div", { className: "drivers" }, ...tables.filter(Boolean)),
      untold.length ? element("p", { className: "note" },
        `This report has no branches for this user under ${untold.join(", ")}. The command gridtariff explain lists those that a method can name.`) : "");
  }

  search.oninput = () => {
    const wanted = search.value.trim().toLowerCase();
    const has = (bill) => ["label", "company", "bus"].some((key) => block[key][bill].toLowerCase().includes(wanted));
    const isExact = (bill) => block.id[bill].toLowerCase() === wanted;
    const found = wanted ? range(block.id.length).filter(has).sort((a, b) => isExact(b) - isExact(a)) : [];
    const more = found.length > MOST_MATCHES ? `and ${whole(found.length - MOST_MATCHES)} more` : "";
    matches.replaceChildren(
      ...found.slice(0, MOST_MATCHES).map((bill) => element("button", { onclick: () => show(bill) }, named(bill))),
      wanted && !found.length ? "No user has that." : more);
    if (found.length) show(found[0]);
  };
  context.find = (bill) => { show(bill); card.querySelector("h3").scrollIntoView(); };
  const earlier = range(block.id.length).find((bill) => block.kind[bill] === context.chosen?.[0] && block.label[bill] === context.chosen[1]);
  show(earlier ?? block.first);
  return element("div", {}, element("label", {}, "Find a user ", search), matches, card);
}
