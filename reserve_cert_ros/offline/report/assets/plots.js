// The plots over time. Each pixel column shows the least and the greatest of its cycles.

const MARGIN = { left: 44, right: 8, top: 6, bottom: 5, axis: 20 };
const CLOCK_STEPS = [1, 2, 5, 10, 15, 30, 60, 120, 300, 600, 900, 1800, 3600];
const GAP = Math.max(10 * interval, 1); // s without a cycle, across which no line is drawn
const DOT_SPACING = 7; // px between cycles from which each is marked

// A disturbance is judged against the set that the cycle before it certified.
const certifiedSet = Float32Array.from(drive.lower, (_, i) => (i ? drive.lower[i - 1] : NaN));
const beyond = drive.disturbance.map((value, i) => (drive.out_of_set[i] ? value : NaN));

const PLOTS = {
  reserve: {
    empty: "No certificate in this span",
    layers: [{ low: drive.lower, high: drive.upper, tone: "reserve", filled: true }],
  },
  disturbance: {
    empty: "No disturbance estimate in this span",
    needs: drive.disturbance,
    layers: [
      { low: certifiedSet, tone: "reserve", filled: true, weight: 1 },
      { low: drive.disturbance, tone: "disturbance" },
      { low: beyond, tone: "infeasible", dots: true },
    ],
  },
  depletion: {
    empty: "No depletion envelope in this span",
    layers: [{ low: drive.depletion_lower, high: drive.depletion_upper, tone: "depletion" }],
  },
  offset: { empty: "No state in this span", axis: true, layers: [{ low: drive.offset, tone: "muted" }] },
};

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
    paint(0.45, "fill");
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

/** Shade the columns that hold a cycle with no certificate. */
function drawStatuses(pen, columns, bottom) {
  const tones = { [INFEASIBLE]: colour("infeasible"), other: colour("uncertified") };
  pen.globalAlpha = 0.22;
  columns.forEach(({ x, first, last }, i) => {
    const [least, most] = extent(shades, first, last);
    if (least !== NO_PLAN && most !== NO_CERTIFICATE) return;
    const next = columns[i + 1];
    const until = next && !next.afterGap ? Math.floor(next.x) : Math.floor(x) + 1;
    pen.fillStyle = tones[least === NO_PLAN ? INFEASIBLE : "other"];
    pen.fillRect(Math.floor(x), MARGIN.top, until - Math.floor(x), bottom - MARGIN.top);
  });
  pen.globalAlpha = 1;
}

function drawTimeGrid(pen, view, scale, bottom, labelled) {
  const least = 90 / scale.perSecond;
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

/** Draw a value axis that holds 0 and every point, and return its map to pixels. */
function drawValueGrid(pen, points, width, bottom) {
  const least = points.reduce((value, point) => Math.min(value, point.low), 0);
  const most = points.reduce((value, point) => Math.max(value, point.high), 0);
  const span = most - least || 1;
  const [low, high] = [least && least - 0.05 * span, least + 1.05 * span];
  const y = (value) => bottom - ((value - low) / (high - low)) * (bottom - MARGIN.top);
  pen.textAlign = "right";
  for (const value of multiples(roundStep(((high - low) * 18) / bottom), low, high)) {
    pen.fillStyle = colour(value ? "line" : "uncertified");
    pen.fillRect(MARGIN.left, Math.round(y(value)), width - MARGIN.left - MARGIN.right, 1);
    pen.fillStyle = colour("muted");
    pen.fillText(figure(value), MARGIN.left - 6, y(value) + 4);
  }
  return y;
}

function drawPlots(view) {
  const scale = timeScale(view, byId("plots").clientWidth);
  const columns = columnsOf(view, scale);
  for (const [id, plot] of Object.entries(PLOTS)) {
    const sheet = surface(id);
    const { pen, width, height } = sheet;
    const bottom = height - (plot.axis ? MARGIN.axis : MARGIN.bottom);
    const needed = plot.needs ?? plot.layers[0].low;
    const shown = extent(needed, columns[0].first, columns.at(-1).last)[0] !== Infinity;
    const runs = plot.layers.map((layer) => (shown ? runsOf(layer, columns) : []));
    drawTimeGrid(pen, view, scale, bottom, plot.axis);
    const y = shown && drawValueGrid(pen, runs.flat(2), width, bottom);
    pen.beginPath();
    pen.rect(MARGIN.left, 0, width - MARGIN.left - MARGIN.right, height);
    pen.clip();
    drawStatuses(pen, columns, bottom);
    plot.layers.forEach((layer, i) => {
      pen.fillStyle = pen.strokeStyle = colour(layer.tone);
      for (const run of runs[i]) drawRun(pen, run, layer, y, scale.perSecond * interval > DOT_SPACING);
    });
    if (!shown) sayEmpty(sheet, plot.empty);
  }
}

/** The whole drive as a strip, with the span in view framed. */
function drawOverview(view) {
  const { pen, width, height } = surface("overview");
  const whole = { start: 0, end: duration };
  const scale = timeScale(whole, width);
  const columns = columnsOf(whole, scale);
  const [left, right] = [scale.x(view.start), scale.x(view.end)];
  columns.forEach(({ x, first, last }, i) => {
    const next = columns[i + 1];
    pen.fillStyle = shadeColour(extent(shades, first, last)[0]);
    pen.fillRect(Math.floor(x), 4, next && !next.afterGap ? Math.ceil(next.x - x) + 1 : 1, height - 8);
  });
  pen.globalAlpha = 0.6;
  pen.fillStyle = colour("card");
  pen.fillRect(0, 0, left, height);
  pen.fillRect(right + 1, 0, width, height);
  pen.globalAlpha = 1;
  pen.strokeStyle = colour("ink");
  if (view.end - view.start < duration) pen.strokeRect(left, 1, Math.max(right - left, 2), height - 2);
}

