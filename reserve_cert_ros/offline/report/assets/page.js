// What is in view and what is pinned, the address that keeps both, and the controls.

const LEAST_SPAN = Math.min(10 * about.sampleTime, duration);
const DRAG = 4; // px; a press that moves less is a click
const ADDRESS_PAUSE = 350; // ms; browsers refuse an address that changes more often
const plots = byId("plots");
const timeline = plotsIn(plots);
const reserve = timeline[0].curves[0].values;
let view = WHOLE;
let [pinned, hovered] = [-1, -1]; // cycles
let drawPending = false;
let addressTimer = null;

function draw() {
  drawPending = false;
  for (const plot of timeline) drawPlot(plot, TIME, view);
  drawStrip(view);
  drawRoute(view);
  byId("span").textContent = `${clock(view.start, 1)} to ${clock(view.end, 1)}`;
  Object.assign(plots.dataset, view);
  mark();
}

/** Show one moment everywhere. The pointer chooses it only while nothing is pinned. */
function mark() {
  const cycle = pinned >= 0 ? pinned : hovered;
  for (const plot of [strip, ...timeline]) markPlot(plot, TIME, cycle);
  markRoute(cycle);
  markCloseUp([pinned, hovered]);
  readOut(cycle, pinned >= 0);
  document.body.classList.toggle("pinned", pinned >= 0);
}

function show(start, end) {
  const span = clamp(end - start, LEAST_SPAN, duration);
  start = clamp((start + end - span) / 2, 0, duration - span);
  view = { start, end: start + span };
  if (!drawPending) requestAnimationFrame(draw);
  drawPending = true;
  saveAddress();
}

const inView = (cycle) => drive.elapsed[cycle] >= view.start && drive.elapsed[cycle] <= view.end;

function zoom(factor, centre = inView(pinned) ? drive.elapsed[pinned] : (view.start + view.end) / 2) {
  factor = Math.max(factor, LEAST_SPAN / (view.end - view.start));
  show(centre + (view.start - centre) * factor, centre + (view.end - centre) * factor);
}

const pan = (seconds) => show(view.start + seconds, view.end + seconds);

/** Pin a cycle and bring it into view; -1 unpins. */
function pin(cycle) {
  [pinned, hovered] = [cycle, -1];
  if (cycle >= 0 && !inView(cycle)) pan(drive.elapsed[cycle] - (view.start + view.end) / 2);
  mark();
  saveAddress();
}

function zoomToEvent(row) {
  const { start, end } = spanOf(row);
  openEvent(row);
  show(start, end);
  pin(worstCycle(row));
}

// The address is #event=RANK&t=SECONDS&view=START,END. An event implies its worst moment.

function address() {
  const seconds = (time) => Number(time.toFixed(4));
  const named = openRow !== (eventRows[0] ?? null) || (openRow && pinned === worstCycle(openRow));
  const parts = [
    named && `event=${eventRows.indexOf(openRow) + 1}`,
    pinned !== worstCycle(named ? openRow : null) && `t=${pinned < 0 ? "" : seconds(drive.elapsed[pinned])}`,
    view.end - view.start < duration && `view=${seconds(view.start)},${seconds(view.end)}`,
  ];
  return parts.filter(Boolean).join("&");
}

function saveAddress() {
  const wanted = address();
  byId("link").href = `#${wanted}`;
  if (addressTimer || wanted === location.hash.slice(1)) return;
  history.replaceState(null, "", `#${wanted}`);
  addressTimer = setTimeout(() => {
    addressTimer = null;
    saveAddress();
  }, ADDRESS_PAUSE);
}

function followAddress(scroll) {
  const asked = new URLSearchParams(location.hash.slice(1));
  const time = parseFloat(asked.get("t"));
  const [start, end] = (asked.get("view") ?? "").split(",").map(parseFloat);
  const named = eventRows[asked.get("event") - 1] ?? null;
  const zoomed = Number.isFinite(end - start);
  openEvent(asked.has("event") ? named : (eventRows[0] ?? null));
  pinned = Number.isFinite(time) ? nearestCycle(time) : worstCycle(asked.has("t") ? null : named);
  show(...(zoomed ? [start, end] : [0, duration]));
  if (scroll && (zoomed || Number.isFinite(time))) goTo(byId("where"), plots);
  else if (scroll && named) goTo(named, named.firstElementChild);
}

function goTo(place, control) {
  place.scrollIntoView();
  control.focus({ preventScroll: true });
}

// The pointer.

const pixelIn = (svg, event) => event.clientX - svg.getBoundingClientRect().left;
const timeUnder = ({ svg, scale }, event) => scale.at(pixelIn(svg, event));

/** The cycle under the pointer; where a pixel or two hold several, the worst of them. */
function cycleUnder(plot, event) {
  const time = clamp(timeUnder(plot, event), plot.span.start, plot.span.end);
  const reach = 1.5 / plot.scale.perUnit;
  let best = nearestCycle(time);
  for (let i = cycleAt(time - reach), end = cycleAt(time + reach); i < end; i++) {
    if ((drive.level[i] - drive.level[best] || reserve[best] - reserve[i]) > 0) best = i;
  }
  return best;
}

/** Hover over and pin the cycles that `find` gives. `drag(press)` returns what each move of a drag does. */
function pointable(svg, find, drag) {
  let [press, move] = [null, null];
  const hover = (cycle) => {
    hovered = cycle;
    mark();
  };
  svg.addEventListener("pointerdown", (event) => {
    if (event.button) return;
    [press, move] = [event, null];
    svg.setPointerCapture(event.pointerId);
  });
  svg.addEventListener("pointermove", (event) => {
    if (!press) return hover(find(event));
    if (Math.abs(event.clientX - press.clientX) >= DRAG) move ??= drag?.(press);
    move?.(event);
  });
  svg.addEventListener("click", (event) => {
    const cycle = move ? -1 : find(event);
    if (cycle >= 0) pin(cycle);
    (svg.closest("[tabindex]") ?? plots).focus({ preventScroll: true });
  });
  for (const end of ["pointerup", "pointercancel"]) svg.addEventListener(end, () => (press = null));
  svg.addEventListener("pointerleave", () => hover(-1));
}

for (const plot of timeline) {
  const drag = (press) => {
    const [{ start, end }, { perUnit }] = [view, plot.scale];
    return ({ clientX }) => show(...[start, end].map((time) => time + (press.clientX - clientX) / perUnit));
  };
  pointable(plot.svg, (event) => cycleUnder(plot, event), drag);
}
for (const plot of gauges) pointable(plot.svg, (event) => cycleUnder(plot, event));
pointable(
  strip.svg,
  (event) => cycleUnder(strip, event),
  (press) => (event) => show(...[press, event].map((each) => clamp(timeUnder(strip, each), 0, duration)).sort((a, b) => a - b)),
);
pointable(route, (event) => cycleNear(pixelIn(route, event), event.clientY - route.getBoundingClientRect().top));

plots.addEventListener("dblclick", () => show(0, duration));
plots.addEventListener(
  "wheel",
  (event) => {
    // The wheel alone scrolls the page. A pinch on a touchpad arrives with Ctrl.
    const zooms = event.ctrlKey || event.metaKey;
    if (!zooms && Math.abs(event.deltaX) <= Math.abs(event.deltaY)) return;
    event.preventDefault();
    if (zooms) zoom(Math.exp(event.deltaY * (event.deltaMode ? 0.08 : 0.0025)), timeUnder(timeline[0], event));
    else pan(event.deltaX / timeline[0].scale.perUnit);
  },
  { passive: false },
);

// The keyboard.

function onKey(event) {
  const inCloseUp = closeUp.contains(event.target);
  const { start, end } = inCloseUp ? spanOf(openRow) : view;
  const step = (sign) => {
    const time = drive.elapsed[pinned];
    if (!(time >= start && time <= end)) return pin(inCloseUp ? worstCycle(openRow) : nearestCycle((start + end) / 2));
    const far = event.shiftKey ? Math.abs(nearestCycle(time + (sign * (end - start)) / 20) - pinned) : 0;
    pin(clamp(pinned + sign * Math.max(far, 1), 0, cycles - 1));
  };
  const action = {
    ArrowLeft: () => step(-1),
    ArrowRight: () => step(1),
    "+": () => zoom(0.5),
    "=": () => zoom(0.5),
    "-": () => zoom(2),
    0: () => show(0, duration),
    Escape: unpin,
  }[event.key];
  if (!action || event.ctrlKey || event.metaKey || event.altKey) return;
  event.preventDefault();
  action();
}

function unpin() {
  if (byId("pin").contains(document.activeElement)) plots.focus({ preventScroll: true });
  pin(-1);
}

for (const area of [byId("where"), closeUp]) area.addEventListener("keydown", onKey);

// The buttons.

const onClick = (control, action) => control.addEventListener("click", action);
onClick(byId("zoom-in"), () => zoom(0.5));
onClick(byId("zoom-out"), () => zoom(2));
onClick(byId("zoom-reset"), () => show(0, duration));
onClick(byId("unpin"), unpin);
onClick(byId("locate"), () => {
  zoomToEvent(openRow);
  goTo(byId("where"), plots);
});
for (const { button, row } of markers) onClick(button, () => zoomToEvent(row));
for (const row of eventRows) {
  onClick(row.firstElementChild, (event) => {
    event.preventDefault();
    const { top } = row.getBoundingClientRect();
    openEvent(row.open ? null : row);
    pin(openRow ? worstCycle(row) : pinned);
    scrollBy(0, row.getBoundingClientRect().top - top); // it stays under the finger
  });
}
// A link to the present address changes nothing, so the browser would not follow it.
for (const link of document.querySelectorAll("a[href^='#']")) {
  onClick(link, () => link.hash === location.hash && followAddress(true));
}

listEvents(0);
onLayout(() => {
  drawCloseUp();
  draw();
});
followAddress(performance.getEntriesByType("navigation")[0]?.type === "navigate");
addEventListener("hashchange", () => followAddress(true));
