// The drive's cycles: the time axis, the strip of levels, and the read-out of one moment.

const INFEASIBLE = 1; // as a status; below it is certified, and above it refused
const LEVELS = ["no_judgement", "ok", "warning", "critical"];
const NO_JUDGEMENT = 0;
const CLOCK_STEPS = [1, 2, 5, 10, 15, 30, 60, 120, 300, 600, 900, 1800, 3600];

const about = JSON.parse(byId("cycles").textContent);
const drive = Object.fromEntries(Object.entries(about.columns).map(([name, i]) => [name, columns[i]]));
const cycles = drive.elapsed.length;
const duration = Math.max(drive.elapsed[cycles - 1], about.sampleTime);
const WHOLE = { start: 0, end: duration };

const textAt = (column, cycle) => about.texts[column][drive[column][cycle]];
const cycleAt = (time) => indexAt(drive.elapsed, time);

function nearestCycle(time) {
  const after = cycleAt(time);
  const before = cycleAt(drive.elapsed[Math.max(after - 1, 0)]);
  return time - drive.elapsed[before] < drive.elapsed[after] - time ? before : after;
}

/** Fill each pixel column with the colour of its worst level. A hole is not judged. */
function drawLevels(parent, bins, top, bottom) {
  const spans = LEVELS.map(() => []);
  const fill = (level, left, right) => {
    const last = spans[level].at(-1);
    if (last?.right === left) last.right = right;
    else spans[level].push({ left, right });
  };
  bins.forEach(({ x, first, last }, i) => {
    const next = bins[i + 1];
    const until = next && !next.afterGap ? Math.floor(next.x) : Math.floor(x) + 1;
    fill(extent(drive.level, first, last)[1], Math.floor(x), until);
    if (next?.afterGap) fill(NO_JUDGEMENT, until, Math.floor(next.x));
  });
  spans.forEach((found, level) => {
    const d = found.map(({ left, right }) => `M${left} ${top}H${right}V${bottom}H${left}Z`).join("");
    if (d) add(parent, "path", { class: `level ${LEVELS[level]}`, d });
  });
}

const TIME = {
  values: drive.elapsed,
  gap: about.longestStep,
  shade: drawLevels,
  ticks({ start, end }, least) {
    const hours = 3600 * roundStep(least / 3600);
    const step = least < 1 ? roundStep(least) : (CLOCK_STEPS.find((s) => s >= least) ?? hours);
    const decimals = Math.max(0, -Math.floor(Math.log10(step)));
    return multiples(step, start, end).map((time) => [time, clock(time, decimals)]);
  },
};

// The whole drive as a strip. It is marked and pointed at like a plot with no curves.
const strip = { svg: byId("overview"), span: WHOLE, curves: [] };

function drawStrip(view) {
  const { svg } = strip;
  const { width, height } = blank(svg);
  const scale = scaleOf(WHOLE, width);
  const [left, right] = [scale.x(view.start), scale.x(view.end)];
  drawLevels(svg, binsOf(TIME, WHOLE, scale), 6, height - 6);
  if (view.end - view.start < duration) {
    add(svg, "path", { class: "veil", d: `M0 0H${left}V${height}H0ZM${right} 0H${width}V${height}H${right}Z` });
    add(svg, "rect", { class: "window", x: left, y: 3, width: Math.max(right - left, 2), height: height - 6 });
  }
  Object.assign(strip, { scale, bottom: height, cursor: add(svg, "path", { class: "cursor" }) });
}

/** What the level and the reserve of a cycle rest on, in sentences. */
function describe(cycle) {
  const [status, limit, cause] = ["status", "binding_limit", "cause"].map((name) => textAt(name, cycle));
  const step = drive.binding_step[cycle];
  const when = step < 0 ? "in steady motion" : step ? `${figure(step * about.sampleTime)} s ahead` : "now";
  const parts = [];
  if (drive.held[cycle]) {
    let raised = cycle;
    while (raised && (drive.held[raised] || drive.level[raised] < drive.level[cycle])) raised--;
    const since = `${clock(drive.elapsed[raised], 2)}: ${textAt("level_cause", cycle)}`;
    parts.push(`The level is only held, for a second after ${since}`);
  }
  if (drive.status[cycle] > INFEASIBLE) parts.push(`No certificate: ${cause || status}`);
  else if (drive.status[cycle] === INFEASIBLE) parts.push(`No plan keeps the limits${limit && `: ${limit}, ${when}`}`);
  else parts.push(limit && `What limits the reserve: ${limit}, ${when}`, cause && `No depletion is known: ${cause}`);
  return parts.filter(Boolean).map((part) => `${part}.`).join(" ");
}

/** Fill the read-out; -1 empties it. */
function readOut(cycle, pinned) {
  byId("readout").ariaLive = pinned ? "polite" : "off";
  byId("hint").hidden = cycle >= 0;
  byId("moment").hidden = cycle < 0;
  byId("pin").hidden = !pinned;
  if (cycle < 0) return;
  const [level, held] = [drive.level[cycle], drive.held[cycle]];
  const word = level === NO_JUDGEMENT ? "not judged" : LEVELS[level] + (held ? ", held" : "");
  Object.assign(byId("time"), { textContent: clock(drive.elapsed[cycle], 2), title: `cycle ${cycle}` });
  Object.assign(byId("level"), { textContent: word, className: `badge ${LEVELS[level]}` });
  byId("level-cause").textContent = held ? "" : textAt("level_cause", cycle);
  byId("detail").textContent = describe(cycle);
}

