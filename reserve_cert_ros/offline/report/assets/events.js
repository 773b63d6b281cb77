// The list of events. One is open at a time, with a close-up of each quantity against its limit.

const MORE_EVENTS = 50;
const CURVE_TONES = ["curve", "beyond"];
const eventRows = [...byId("events").children];
const closeUp = byId("close-up");
let openRow = null;

const gauges = about.gauges.map(({ title, binds, curves, limits, halfWidth, always }) => {
  const shifted = (values, by) => (by ? values.map((value) => value + by) : values);
  const layers = Object.values(curves).map((column, i) => ({
    low: shifted(drive[column], -halfWidth),
    high: shifted(drive[column], halfWidth),
    tone: CURVE_TONES[i],
    opacity: halfWidth ? 0.25 : undefined,
  }));
  const bounds = Object.values(limits).map((column) => ({ low: drive[column], tone: "critical", plain: true }));
  const [box, heading, canvas] = [element("div"), element("h3", title), element("canvas")];
  const key = Object.assign(element("span"), { className: "key" });
  if (layers.length > 1) {
    Object.keys(curves).forEach((name, i) => {
      key.append(Object.assign(element("i"), { className: `swatch ${CURVE_TONES[i]}` }), name);
    });
  }
  heading.append(key, Object.assign(element("span", "binds"), { className: "badge least" }));
  Object.assign(canvas, { role: "img", ariaLabel: title });
  box.append(heading, canvas);
  byId("gauges").append(box);
  const plot = { layers: [...layers, ...bounds], curves: layers.length, axis: true, empty: "Not in the log" };
  return { box, canvas, binds, always, plot };
});

function drawCloseUp() {
  if (!openRow) return;
  const { cycle, since, until } = openRow.dataset;
  const span = { start: Math.max(since - about.context, 0), end: Math.min(Number(until) + about.context, duration) };
  const limit = textAt("binding_limit", cycle);
  const cause = openRow.querySelector(".cause").textContent;
  // A warning is about a state ahead, whose limit only its cause names.
  const named = gauges.find(({ binds }) => binds.some((name) => cause.startsWith(name)));
  for (const gauge of gauges) {
    const binds = named ? gauge === named : gauge.binds.includes(limit);
    gauge.box.classList.toggle("binds", binds);
    gauge.box.hidden = !(binds || gauge.always);
    if (!gauge.box.hidden) drawPlot(gauge.canvas, { ...gauge.plot, moment: drive.elapsed[cycle] }, span);
  }
}

/** Open a row, or with null close the open one. */
function openEvent(row) {
  const top = row?.getBoundingClientRect().top;
  if (openRow) openRow.open = false;
  openRow = row;
  closeUp.hidden = !row;
  if (!row) return;
  row.open = true;
  row.append(closeUp);
  scrollBy(0, row.getBoundingClientRect().top - top); // it stays under the finger
  drawCloseUp();
}

function showMoreEvents(count) {
  const hidden = eventRows.filter((row) => row.hidden);
  for (const row of hidden.splice(0, count)) row.hidden = false;
  byId("more").hidden = !hidden.length;
  byId("more").textContent = `Show more (${hidden.length.toLocaleString("en")} left)`;
}

