// One span of time for all the plots and the route, the read-out, and the controls.

const LEAST_SPAN = Math.min(10 * about.sampleTime, duration);
const view = { start: 0, end: duration };
const plots = byId("plots");
let drawPending = false;

function draw() {
  drawPlots(view);
  drawOverview(view);
  drawRoute(view);
  drawCloseUp();
  byId("span").textContent = `${clock(view.start, 1)} to ${clock(view.end, 1)}`;
  Object.assign(plots.dataset, view);
}

function drawSoon(then) {
  if (!drawPending) {
    drawPending = true;
    requestAnimationFrame(() => {
      drawPending = false;
      draw();
    });
  }
  if (then) requestAnimationFrame(then);
}

function show(start, end, then) {
  const span = clamp(end - start, LEAST_SPAN, duration);
  view.start = clamp((start + end - span) / 2, 0, duration - span);
  view.end = view.start + span;
  pointAt(-1);
  drawSoon(then);
}

function zoom(factor, centre = (view.start + view.end) / 2) {
  factor = Math.max(factor, LEAST_SPAN / (view.end - view.start));
  show(centre + (view.start - centre) * factor, centre + (view.end - centre) * factor);
}

function pan(share) {
  const shift = share * (view.end - view.start);
  show(view.start + shift, view.end + shift);
}

function zoomTo(cycle, since = drive.elapsed[cycle], until = since) {
  show(since - about.context, until + about.context, () => pointAt(cycle));
}

function describe(i) {
  const known = (value, unit = "") => (Number.isNaN(value) ? "" : figure(value) + unit);
  const between = (low, high) => [...new Set([known(low), known(high)])].filter(Boolean).join(" to ");
  const newtons = (value) => (about.force && value >= 0 ? ` (${figure(value * about.force)} N)` : "");
  const ahead = drive.binding_step[i] < 0 ? "in steady motion" : `${figure(drive.binding_step[i] * about.sampleTime)} s ahead`;
  const limit = textAt("binding_limit", i);
  return {
    time: `${clock(drive.elapsed[i], 2)}, cycle ${i}`,
    level: [LEVELS[drive.level[i]].replace("_", " "), textAt("level_cause", i)].filter(Boolean).join(": "),
    status: textAt("status", i).replaceAll("_", " "),
    cause: textAt("cause", i),
    reserve: drive.status[i] === CERTIFIED && between(drive.reserve_lower[i], drive.reserve_upper[i]) + newtons(drive.reserve_lower[i]),
    "time to react": known(drive.time_to_react[i], " s"),
    "binding limit": limit && `${limit}, ${ahead}`,
    disturbance: known(drive.disturbance_scale[i], newtons(drive.disturbance_scale[i]) + (drive.out_of_set[i] ? ", beyond the reserve" : "")),
    depletion: between(drive.depletion_lower[i], drive.depletion_upper[i]),
    "first state": known(drive.offset[i]),
    speed: known(drive.speed[i], " m/s"),
  };
}

/** Mark a cycle in the plots and on the route, with its read-out by the pointer; -1 clears. */
function pointAt(cycle, event) {
  const [cursor, marker, readout] = ["cursor", "marker", "readout"].map(byId);
  cursor.hidden = marker.hidden = readout.hidden = true;
  if (cycle < 0) return;
  const time = drive.elapsed[cycle];
  cursor.hidden = time < view.start || time > view.end;
  cursor.style.left = `${timeScale(view, plots.clientWidth).x(time)}px`;
  if (routeMap && !Number.isNaN(drive.x[cycle])) {
    marker.hidden = false;
    Object.assign(marker.style, { left: `${routeMap.x(cycle)}px`, top: `${routeMap.y(cycle)}px` });
  }
  if (!event) return;
  const lines = Object.entries(describe(cycle)).filter(([, value]) => value);
  const label = (name) => (name === "first state" ? about.offsetName : name);
  readout.replaceChildren(...lines.flatMap(([name, v]) => [element("dt", label(name)), element("dd", v)]));
  readout.hidden = false;
  const flipped = event.clientX + readout.offsetWidth + 36 > innerWidth;
  readout.style.left = `${Math.max(event.clientX + (flipped ? -readout.offsetWidth - 16 : 16), 0)}px`;
  readout.style.top = `${Math.min(event.clientY + 16, innerHeight - readout.offsetHeight - 8)}px`;
}

function timeUnder(event, span = view) {
  return timeScale(span, plots.clientWidth).time(event.clientX - plots.getBoundingClientRect().left);
}

/** The cycle under the pointer; where a pixel or two hold several, the one with least reserve. */
function cycleUnder(event) {
  const time = timeUnder(event);
  const reach = 1.5 / timeScale(view, plots.clientWidth).perSecond;
  const worth = (i) => (drive.status[i] === INFEASIBLE ? -1 : drive.status[i] ? Infinity : drive.reserve_lower[i]);
  let best = cycleAt(time);
  if (best && time - drive.elapsed[best - 1] < drive.elapsed[best] - time) best--;
  for (let i = cycleAt(time - reach); i < cycleAt(time + reach); i++) {
    if (worth(i) < worth(best)) best = i;
  }
  return best;
}

/** Call `begin` on a press, and what it returns on each move until the release. */
function onDrag(element, begin) {
  let move = null;
  element.addEventListener("pointerdown", (event) => {
    if (event.button) return;
    element.setPointerCapture(event.pointerId);
    move = begin(event);
  });
  element.addEventListener("pointermove", (event) => move?.(event));
  for (const end of ["pointerup", "pointercancel"]) element.addEventListener(end, () => (move = null));
}

onDrag(plots, (press) => {
  const held = timeUnder(press);
  return (event) => pan((held - timeUnder(event)) / (view.end - view.start));
});
onDrag(byId("overview"), (press) => {
  const at = (event) => clamp(timeUnder(event, { start: 0, end: duration }), 0, duration);
  const half = (view.end - view.start) / 2;
  show(at(press) - half, at(press) + half);
  return (event) => {
    if (Math.abs(event.clientX - press.clientX) > 3) show(...[at(press), at(event)].sort((a, b) => a - b));
  };
});
plots.addEventListener("pointermove", (event) => event.buttons || pointAt(cycleUnder(event), event));
plots.addEventListener("click", (event) => pointAt(cycleUnder(event), event)); // a finger does not hover
plots.addEventListener("dblclick", () => show(0, duration));
plots.addEventListener(
  "wheel",
  (event) => {
    // With nothing left to zoom out of, the wheel scrolls the page.
    if (event.deltaY > 0 && view.end - view.start >= duration) return;
    event.preventDefault();
    if (Math.abs(event.deltaX) > Math.abs(event.deltaY)) pan(event.deltaX / plots.clientWidth);
    else zoom(Math.exp(event.deltaY * (event.deltaMode ? 0.08 : 0.0025)), timeUnder(event));
  },
  { passive: false },
);
plots.addEventListener("keydown", (event) => {
  const action = {
    ArrowLeft: () => pan(-0.2),
    ArrowRight: () => pan(0.2),
    "+": () => zoom(0.5),
    "-": () => zoom(2),
    Escape: () => show(0, duration),
  }[event.key];
  if (!action || event.ctrlKey || event.metaKey || event.altKey) return;
  event.preventDefault();
  action();
});

const route = byId("route");
route.addEventListener("pointermove", (event) => pointAt(cycleNear(event.offsetX, event.offsetY), event));
route.addEventListener("click", (event) => {
  const cycle = cycleNear(event.offsetX, event.offsetY);
  if (cycle >= 0) zoomTo(cycle);
});
for (const area of [plots, route]) area.addEventListener("pointerleave", () => pointAt(-1));

byId("zoom-in").addEventListener("click", () => zoom(0.5));
byId("zoom-out").addEventListener("click", () => zoom(2));
byId("zoom-reset").addEventListener("click", () => show(0, duration));
for (const row of eventRows) {
  row.firstElementChild.addEventListener("click", (event) => {
    event.preventDefault();
    openEvent(row.open ? null : row);
  });
}
byId("locate").addEventListener("click", () => {
  const { cycle, since, until } = openRow.dataset;
  zoomTo(Number(cycle), Number(since), Number(until));
  byId("where").scrollIntoView();
});
byId("more").addEventListener("click", () => showMoreEvents(MORE_EVENTS));
showMoreEvents(0);
openEvent(eventRows[0] ?? null);

byId("map").hidden = !(routeSize >= 0);
byId("offset-name").textContent = about.offsetName;
if (!about.force) for (const unit of document.querySelectorAll(".newtons")) unit.remove();
addEventListener("scroll", () => (byId("readout").hidden = true));
addEventListener("resize", () => drawSoon());
matchMedia("(prefers-color-scheme: dark)").addEventListener("change", () => drawSoon());
draw();
