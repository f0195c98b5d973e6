// Figures. Each is drawn when it comes near the screen, and again for another width or for paper.
"use strict";

const PAPER_PX = 900, SAVED_PX = 900, NARROWEST_PANEL_PX = 220, PHONE_PX = 520;

// Panels, maps and legends have the shape that suits the width.
function fitted({ layout, data: traces }, width) {
  const { panels, panel_px: panelPx, shape } = layout.meta ?? {}, own = { ...structuredClone(layout), width };
  if (panels) {
    own.grid.columns = Math.max(Math.min(layout.grid.columns, Math.floor(width / NARROWEST_PANEL_PX)), 1);
    own.grid.rows = Math.ceil(panels / own.grid.columns);
    own.height += panelPx * (own.grid.rows - layout.grid.rows);
  }
  if (shape) own.height = Math.min(layout.height, Math.round(width * shape) + 130);
  if (width < PHONE_PX && layout.showlegend) own.height += 19 * Math.min(traces.filter((t) => t.showlegend !== false).length - 1, 8);
  return own;
}

const near = new IntersectionObserver((entries) => {
  for (const { target, isIntersecting } of entries) {
    target.isNear = isIntersecting;
    if (isIntersecting) target.fill(false);
  }
}, { rootMargin: "300px" });

function figure(block, context) {
  const plot = element("div", { className: "plot", role: "img", ariaLabel: `${block.title}. ${block.unit}. ${block.note}` });
  const traces = () => block.data.map((trace) => ({ ...trace }));
  plot.style.height = `${fitted(block, context.width()).height}px`;
  plot.fill = (isPrinting) => {
    const width = isPrinting ? PAPER_PX : plot.clientWidth;
    if (!width || width === plot.drawnPx || !(isPrinting || plot.isNear)) return;
    const layout = fitted(block, plot.drawnPx = width), touch = matchMedia("(pointer: coarse)").matches;
    plot.style.height = `${layout.height}px`;
    Plotly.newPlot(plot, traces(), touch ? { ...layout, dragmode: false } : layout, { displayModeBar: false });
  };
  near.observe(plot);

  const save = () => {
    const layout = { ...structuredClone(block.layout), ...structuredClone(block.saved) };
    const filename = `${block.title} ${block.case}`.replace(/[^\p{L}\p{N}]+/gu, "-").toLowerCase().slice(0, 120);
    return Plotly.downloadImage({ data: traces(), layout }, { format: "svg", filename, width: SAVED_PX, height: layout.height });
  };
  const below = [context.ofCase && block.case, block.unit].filter(Boolean).join(" \u00b7 ");
  return element("figure", {},
    element("figcaption", {}, element("span", {}, block.title, element("small", {}, below)),
      element("button", { onclick: save, ariaLabel: `Save as SVG: ${block.title}` }, "Save")),
    plot, block.note ? element("p", { className: "note" }, block.note) : "");
}

function discardFigures(parent) {
  for (const plot of parent.querySelectorAll(".plot")) {
    near.unobserve(plot);
    Plotly.purge(plot);
  }
}
