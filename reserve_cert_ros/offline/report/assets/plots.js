// Draws any `Plot`. Each pixel column shows the least and the greatest of its values.

const MARGIN = { left: 46, right: 34, top: 4, bottom: 18 };
const DOT_SPACING = 7; // px between values from which each is marked
const RESOLUTION = 1e-5; // of a plot's largest value; less is read out as 0

const allPlots = [...document.querySelectorAll("figure[data-plot]")].map((box) => {
  const plot = JSON.parse(box.dataset.plot);
  const outputs = box.querySelectorAll(".legend b");
  const curves = plot.curves.map((curve, i) => ({
    ...curve,
    values: columns[curve.values],
    upper: columns[curve.upper ?? curve.values],
    band: curve.upper !== null,
    rule: ["limit", "threshold"].includes(curve.style),
    output: outputs[i],
  }));
  const sizes = curves.flatMap(({ values }) => extent(values).filter(Number.isFinite).map(Math.abs));
  const least = RESOLUTION * Math.max(0, ...sizes);
  return { ...plot, box, svg: box.querySelector("svg"), curves, along: columns[plot.along], least };
});

const plotsIn = (parent) => allPlots.filter(({ box }) => parent.contains(box));

/** The map between a span of the axis and the horizontal pixel. */
function scaleOf({ start, end }, width) {
  const perUnit = (width - MARGIN.left - MARGIN.right) / (end - start || 1);
  return {
    perUnit,
    x: (value) => MARGIN.left + (value - start) * perUnit,
    at: (x) => start + (x - MARGIN.left) / perUnit,
  };
}

/** Group the rows in a span, and one to either side, by pixel column. */
function binsOf({ values, gap }, span, scale) {
  const bins = [];
  let bin = null;
  for (let i = Math.max(indexAt(values, span.start) - 1, 0), last = indexAt(values, span.end); i <= last; i++) {
    const x = scale.x(values[i]);
    if (bin && Math.floor(x) === Math.floor(bin.x)) bin.last = i;
    else bins.push((bin = { x, first: i, last: i, afterGap: values[i] - values[i - 1] > gap }));
  }
  return bins;
}

/** Split a curve into unbroken runs of {x, low, high}. */
function runsOf(curve, bins) {
  const runs = [[]];
  for (const { x, first, last, afterGap } of bins) {
    const [low, most] = extent(curve.values, first, last);
    const high = curve.band ? Math.max(extent(curve.upper, first, last)[1], most) : most;
    if (afterGap || low === Infinity) runs.push([]);
    if (low !== Infinity) runs.at(-1).push({ x, low, high });
  }
  return runs.filter((run) => run.length);
}

function drawCurve(svg, { name, tone, style, rule }, runs, y, marked) {
  const group = add(svg, "g", { class: `${tone} ${style}`, "data-curve": name });
  const trace = (run, side) => run.map((each) => point(each.x, y(each[side]))).join("L");
  const path = (kind, outline) => add(group, "path", { class: kind, d: runs.map(outline).join("") });
  if (style === "area") path("under", (run) => `M${point(run[0].x, y(0))}L${trace(run, "low")}V${y(0)}Z`);
  if (style !== "dots") {
    path("between", (run) => `M${trace(run, "high")}L${trace([...run].reverse(), "low")}Z`);
    if (!rule) path("upper", (run) => `M${trace(run, "high")}`);
    path("lower", (run) => `M${trace(run, "low")}`);
  }
  const dotted = (run) => style === "dots" || (marked && !rule) || run.length === 1;
  const dot = (each) => `M${point(each.x, y(style === "dots" ? each.high : each.low))}h0`;
  path("points", (run) => (dotted(run) ? run.map(dot).join("") : ""));
}

/** Draw a value axis that holds 0 and every point, and return its map to pixels. */
function drawValueAxis(svg, points, width, bottom, multiple) {
  const least = points.reduce((value, { low }) => Math.min(value, low), 0);
  const most = points.reduce((value, { high }) => Math.max(value, high), 0);
  const span = most - least || 1;
  const [low, high] = [least && least - 0.05 * span, least + 1.08 * span];
  const y = (value) => bottom - ((value - low) / (high - low)) * (bottom - MARGIN.top);
  const ticks = (unit) => multiples(roundStep(((high - low) * 16) / bottom / unit), low / unit, high / unit);
  const label = (value, top) => (value && top >= 1e4 ? `${figure(value / 1e3)}k` : figure(value));
  for (const value of ticks(1)) {
    add(svg, "path", { class: value ? "grid" : "grid zero", d: `M${MARGIN.left} ${y(value)}H${width - MARGIN.right}` });
    add(svg, "text", { x: MARGIN.left - 6, y: y(value) + 4, class: "end" }, label(value, span));
  }
  for (const value of multiple ? ticks(multiple) : []) {
    add(svg, "text", { x: width, y: y(value * multiple) + 4, class: "end" }, `${label(value, span / multiple)}\u00d7`);
  }
  return y;
}

/**
 * Draw a span of a plot. An `axis` has its `values`, the `gap` across which no line is drawn,
 * `ticks(span, least step)` that gives pairs of value and label, and perhaps a background `shade`.
 */
function drawPlot(plot, axis, span, paperShare) {
  const { svg } = plot;
  const { width, height } = blank(svg, paperShare);
  const [bottom, inner] = [height - MARGIN.bottom, width - MARGIN.left - MARGIN.right];
  const scale = scaleOf(span, width);
  const bins = binsOf(axis, span, scale);
  const runs = plot.curves.map((curve) => runsOf(curve, bins));
  for (const [value, label] of axis.ticks(span, 60 / scale.perUnit)) {
    add(svg, "path", { class: "grid", d: `M${scale.x(value)} ${MARGIN.top}V${bottom}` });
    add(svg, "text", { x: scale.x(value), y: bottom + 14, class: "middle along" }, label);
  }
  const shown = runs.some((found, i) => found.length && !plot.curves[i].rule);
  const y = shown && drawValueAxis(svg, runs.flat(2), width, bottom, plot.multiple);
  const area = add(svg, "svg", { x: MARGIN.left, width: inner, height, viewBox: `${MARGIN.left} 0 ${inner} ${height}` });
  axis.shade?.(add(area, "g", { class: "shade" }), bins, MARGIN.top, bottom);
  const marked = bins.length * DOT_SPACING < inner;
  if (shown) plot.curves.forEach((curve, i) => drawCurve(area, curve, runs[i], y, marked));
  else sayEmpty(svg, { width, height: bottom }, "Not known in this span");
  const cursor = add(svg, "path", { class: "cursor" });
  Object.assign(plot, { span, scale, cursor, bottom });
}

/** Show a row's values in a plot's legend, and its place as an upright line; -1 clears. */
function markPlot(plot, axis, row) {
  const { span, scale, cursor, bottom, unit, least } = plot;
  const at = axis.values[row];
  cursor.setAttribute("d", at >= span.start && at <= span.end ? `M${scale.x(at)} ${MARGIN.top}V${bottom}` : "");
  for (const { values, upper, output, style } of plot.curves) {
    const known = [values[row], upper[row]].filter(Number.isFinite);
    const texts = new Set(known.map((value) => figure(Math.abs(value) < least ? 0 : value)));
    const unknown = row < 0 || style === "dots" ? "" : "\u2013";
    output.textContent = Number.isFinite(values[row]) ? `${[...texts].join(" to ")} ${unit}`.trim() : unknown;
  }
}

/** Call `draw` whenever the width changes, which it also does for print. */
function onLayout(draw) {
  let width = innerWidth;
  const redraw = (onPaper) => {
    [printing, width] = [onPaper, innerWidth];
    draw();
  };
  addEventListener("resize", () => printing || width === innerWidth || redraw(false));
  addEventListener("beforeprint", () => redraw(true));
  addEventListener("afterprint", () => redraw(false));
  draw();
}

for (const plot of allPlots.filter(({ along }) => along)) {
  const ticks = ({ start, end }, least) =>
    multiples(roundStep(least), start, end).map((value) => [value, `${figure(value)} ${plot.along_unit}`]);
  const span = { start: plot.along[0], end: plot.along.at(-1) };
  onLayout(() => drawPlot(plot, { values: plot.along, gap: Infinity, ticks }, span));
}
