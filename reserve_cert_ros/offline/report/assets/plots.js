// The plots over time. Each pixel column shows the least and the greatest of its cycles.

const MARGIN = { left: 46, right: about.force ? 34 : 8, top: 6, bottom: 5, axis: 20 };
const CLOCK_STEPS = [1, 2, 5, 10, 15, 30, 60, 120, 300, 600, 900, 1800, 3600];
const GAP = about.longestStep; // s without a cycle, across which no line is drawn
const DOT_SPACING = 7; // px between cycles from which each is marked

// A disturbance is judged against the set that the cycle before it certified.
const certifiedSet = Float32Array.from(drive.reserve_lower, (_, i) => (i ? drive.reserve_lower[i - 1] : NaN));
const beyond = drive.disturbance_scale.map((value, i) => (drive.out_of_set[i] ? value : NaN));

// With no plan there is no reserve, and the curve goes down to 0.
const atZero = (values) => values.map((value, i) => (drive.status[i] === INFEASIBLE ? 0 : value));

/** A threshold as dashed lines: one for each span of time in which it kept its value. */
function rulesOf(name, tone, label) {
  const changes = about.thresholds.filter((each, i, all) => each[name] !== all[i - 1]?.[name]);
  const starts = changes.map(({ cycle }) => (cycle ? drive.elapsed[cycle] : -Infinity));
  return changes.map((each, i) => ({ value: each[name], tone, label, start: starts[i], end: starts[i + 1] ?? Infinity }));
}

// A plot in `multiples` of the disturbance set has newtons on its left, where the model has a force.
const PLOTS = {
  reserve: {
    empty: "No certificate in this span",
    multiples: true,
    layers: [{ low: atZero(drive.reserve_lower), high: atZero(drive.reserve_upper), tone: "curve", filled: true }],
    rules: [...rulesOf("warn_reserve", "warning", "warning"), ...rulesOf("error_reserve", "critical", "floor")],
  },
  reaction: {
    empty: "No time to react in this span",
    layers: [{ low: drive.time_to_react, tone: "curve" }],
    rules: rulesOf("warn_time", "warning", "warning"),
  },
  disturbance: {
    empty: "No disturbance estimate in this span",
    multiples: true,
    layers: [
      { low: drive.disturbance_scale, tone: "muted" },
      { low: certifiedSet, tone: "curve", filled: true, weight: 1 },
      { low: beyond, tone: "beyond", dots: true },
    ],
  },
  depletion: {
    empty: "No depletion envelope in this span",
    multiples: true,
    layers: [{ low: drive.depletion_lower, high: drive.depletion_upper, tone: "beyond" }],
  },
  offset: { empty: "No state in this span", axis: true, layers: [{ low: drive.offset, tone: "curve" }] },
};

// A plot that has nothing to show for the whole drive is left out.
for (const id of ["reaction", "disturbance", "depletion"]) {
  const { low, high = low } = PLOTS[id].layers[0];
  const [least, most] = [extent(low)[0], extent(high)[1]];
  if (least === Infinity || (id === "depletion" && !least && !most)) {
    byId(id).parentElement.remove();
    delete PLOTS[id];
  }
}

/** The map between time and the horizontal pixel. */
function timeScale(view, width) {
  const perSecond = (width - MARGIN.left - MARGIN.right) / (view.end - view.start);
  return {
    perSecond,
    x: (time) => MARGIN.left + (time - view.start) * perSecond,
    time: (x) => view.start + (x - MARGIN.left) / perSecond,
  };
}

/** Group the cycles in view, and one to either side, by pixel column. */
function columnsOf(view, scale) {
  const columns = [];
  let column = null;
  for (let i = Math.max(cycleAt(view.start) - 1, 0), last = cycleAt(view.end); i <= last; i++) {
    const x = scale.x(drive.elapsed[i]);
    if (column && Math.floor(x) === Math.floor(column.x)) column.last = i;
    else {
      const afterGap = i > 0 && drive.elapsed[i] - drive.elapsed[i - 1] > GAP;
      columns.push((column = { x, first: i, last: i, afterGap }));
    }
  }
  return columns;
}

/** Split a layer into unbroken runs of {x, low, high}. */
function runsOf(layer, columns) {
  const runs = [[]];
  for (const { x, first, last, afterGap } of columns) {
    const [low, most] = extent(layer.low, first, last);
    const high = layer.high ? extent(layer.high, first, last)[1] : most;
    if (afterGap || low === Infinity) runs.push([]);
    if (low !== Infinity) runs.at(-1).push({ x, low, high });
  }
  return runs.filter((run) => run.length);
}

function drawRun(pen, run, layer, y, marked) {
  const trace = (points, side) => points.forEach((point) => pen.lineTo(point.x, y(point[side])));
  const paint = (opacity, method) => {
    pen.globalAlpha = opacity;
    pen[method]();
    pen.globalAlpha = 1;
    pen.beginPath();
  };
  pen.beginPath();
  if (!layer.dots) {
    if (layer.filled) {
      trace(run, "low");
      pen.lineTo(run.at(-1).x, y(0));
      pen.lineTo(run[0].x, y(0));
      paint(0.1, "fill");
    }
    trace(run, "high");
    trace([...run].reverse(), "low");
    paint(layer.opacity ?? 0.45, "fill");
    for (const [side, weight] of [["high", 0.8], ["low", layer.weight ?? 1.3]]) {
      pen.lineWidth = weight;
      trace(run, side);
      paint(1, "stroke");
    }
  }
  if (layer.dots || marked || run.length === 1) {
    for (const point of run) {
      pen.arc(point.x, y(layer.dots ? point.high : point.low), layer.dots ? 2.3 : 1.8, 0, 2 * Math.PI);
      paint(1, "fill");
    }
  }
}

/** Fill each column with the colour of its worst level, except for the level to `skip`. A hole is not judged. */
function drawLevels(pen, columns, top, bottom, skip) {
  const tones = levelColours();
  columns.forEach(({ x, first, last }, i) => {
    const level = extent(drive.level, first, last)[1];
    const next = columns[i + 1];
    const until = next && !next.afterGap ? Math.floor(next.x) : Math.floor(x) + 1;
    if (next?.afterGap) {
      pen.fillStyle = tones[NO_JUDGEMENT];
      pen.fillRect(until, top, Math.floor(next.x) - until, bottom - top);
    }
    if (level === skip) return;
    pen.fillStyle = tones[level];
    pen.fillRect(Math.floor(x), top, until - Math.floor(x), bottom - top);
  });
}

function drawTimeGrid(pen, view, scale, bottom, labelled) {
  const least = 60 / scale.perSecond;
  const hours = 3600 * roundStep(least / 3600);
  const step = least < 1 ? roundStep(least) : (CLOCK_STEPS.find((s) => s >= least) ?? hours);
  const decimals = Math.max(0, -Math.floor(Math.log10(step)));
  pen.textAlign = "center";
  for (const time of multiples(step, view.start, view.end)) {
    const x = Math.round(scale.x(time));
    pen.fillStyle = colour("line");
    pen.fillRect(x, MARGIN.top, 1, bottom - MARGIN.top);
    pen.fillStyle = colour("muted");
    if (labelled && x < scale.x(view.end) - 12) pen.fillText(clock(time, decimals), x, bottom + 15);
  }
}

const tick = (value, top) => (value && top >= 1e4 ? `${figure(value / 1e3)}k` : figure(value));

/** Draw a value axis that holds 0 and every point, and return its map to pixels. */
function drawValueGrid(pen, points, width, bottom, unit) {
  const least = points.reduce((value, point) => Math.min(value, point.low), 0);
  const most = points.reduce((value, point) => Math.max(value, point.high), 0);
  const span = most - least || 1;
  const [low, high] = [least && least - 0.05 * span, least + 1.08 * span];
  const y = (value) => bottom - ((value - low) / (high - low)) * (bottom - MARGIN.top);
  const ticks = (factor) => multiples(roundStep((factor * (high - low) * 16) / bottom), factor * low, factor * high);
  pen.textAlign = "right";
  for (const value of ticks(unit ?? 1)) {
    const row = y(value / (unit ?? 1));
    pen.fillStyle = colour(value ? "line" : "no_judgement");
    pen.fillRect(MARGIN.left, Math.round(row), width - MARGIN.left - MARGIN.right, 1);
    pen.fillStyle = colour("muted");
    pen.fillText(tick(value, high * (unit ?? 1)), MARGIN.left - 6, row + 4);
  }
  if (unit) for (const value of ticks(1)) pen.fillText(`${tick(value, high)}\u00d7`, width, y(value) + 4);
  return y;
}

function drawRule(pen, { value, tone, label, start, end }, scale, y, width) {
  const left = Math.max(scale.x(start), MARGIN.left);
  pen.beginPath();
  pen.setLineDash([5, 4]);
  pen.lineWidth = 1.2;
  pen.fillStyle = pen.strokeStyle = colour(tone);
  pen.moveTo(left, y(value));
  pen.lineTo(Math.min(scale.x(end), width), y(value));
  pen.stroke();
  pen.setLineDash([]);
  pen.textAlign = "left";
  pen.fillText(label, left + 4, y(value) - 4);
}

function drawPlot(canvas, plot, view) {
  const sheet = surface(canvas);
  const { pen, width, height } = sheet;
  const scale = timeScale(view, width);
  const columns = columnsOf(view, scale);
  const bottom = height - (plot.axis ? MARGIN.axis : MARGIN.bottom);
  const runs = plot.layers.map((layer) => runsOf(layer, columns));
  const shown = runs.slice(0, plot.curves ?? 1).some((found) => found.length);
  const rules = (plot.rules ?? []).filter(({ value, start, end }) => value && start <= view.end && end > view.start);
  const points = [...runs.flat(2), ...rules.map(({ value }) => ({ low: value, high: value }))];
  drawTimeGrid(pen, view, scale, bottom, plot.axis);
  if (!shown) return sayEmpty(sheet, plot.empty);
  const y = drawValueGrid(pen, points, width, bottom, plot.multiples ? about.force : null);
  pen.beginPath();
  pen.rect(MARGIN.left, 0, width - MARGIN.left - MARGIN.right, height);
  pen.clip();
  pen.globalAlpha = 0.16;
  drawLevels(pen, columns, MARGIN.top, bottom, OK);
  pen.globalAlpha = 1;
  plot.layers.forEach((layer, i) => {
    pen.fillStyle = pen.strokeStyle = colour(layer.tone);
    const marked = scale.perSecond * interval > DOT_SPACING && !layer.plain;
    for (const run of runs[i]) drawRun(pen, run, layer, y, marked);
  });
  for (const rule of rules) drawRule(pen, rule, scale, y, width);
  if (plot.moment === undefined) return;
  pen.fillStyle = colour("ink");
  pen.fillRect(Math.round(scale.x(plot.moment)), MARGIN.top, 1, bottom - MARGIN.top);
}

function drawPlots(view) {
  for (const [id, plot] of Object.entries(PLOTS)) drawPlot(byId(id), plot, view);
}

/** The whole drive as a strip, with the span in view framed. */
function drawOverview(view) {
  const { pen, width, height } = surface(byId("overview"));
  const whole = { start: 0, end: duration };
  const scale = timeScale(whole, width);
  const columns = columnsOf(whole, scale);
  const [left, right] = [scale.x(view.start), scale.x(view.end)];
  drawLevels(pen, columns, 4, height - 4);
  pen.fillStyle = colour("critical"); // wider, so that one cycle shows on a phone
  for (const { x, first, last } of columns) {
    if (extent(drive.level, first, last)[1] === CRITICAL) pen.fillRect(Math.floor(x) - 1, 4, 3, height - 8);
  }
  pen.globalAlpha = 0.6;
  pen.fillStyle = colour("card");
  pen.fillRect(0, 0, left, height);
  pen.fillRect(right + 1, 0, width, height);
  pen.globalAlpha = 1;
  pen.strokeStyle = colour("ink");
  if (view.end - view.start < duration) pen.strokeRect(left, 1, Math.max(right - left, 2), height - 2);
}

