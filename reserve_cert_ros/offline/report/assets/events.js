// The list of events. One is open at a time, with a close-up of each quantity against its limit.

const MORE_EVENTS = 50;
const eventRows = [...byId("events").children];
const closeUp = byId("close-up");
const gauges = plotsIn(closeUp);
let openRow = null;

const worstCycle = (row) => (row ? Number(row.dataset.cycle) : -1);

function spanOf({ dataset: { since, until } }) {
  return { start: Math.max(since - about.context, 0), end: Math.min(Number(until) + about.context, duration) };
}

function drawCloseUp() {
  if (!openRow) return;
  const { kind, gauge } = openRow.dataset;
  for (const { box, name } of gauges) {
    const binds = box.dataset.gauge === gauge;
    box.classList.toggle("binds", binds);
    box.classList.toggle("first", kind === "out_of_set" ? name === "disturbance" : binds);
    box.hidden = "rare" in box.dataset && !binds;
  }
  for (const plot of gauges) if (!plot.box.hidden) drawPlot(plot, TIME, spanOf(openRow), 0.5);
}

/** Read out the first of some cycles that the close-up holds, or else the event's worst. */
function markCloseUp(candidates) {
  if (!openRow) return;
  const { start, end } = spanOf(openRow);
  const cycle = candidates.find((i) => drive.elapsed[i] >= start && drive.elapsed[i] <= end) ?? worstCycle(openRow);
  for (const plot of gauges) if (!plot.box.hidden) markPlot(plot, TIME, cycle);
  byId("close-up-time").textContent = clock(drive.elapsed[cycle], 2);
}

/** List the events up to a number. */
function listEvents(count) {
  for (const row of eventRows.slice(0, count)) row.classList.remove("later");
  const left = byId("events").querySelectorAll(".later").length;
  byId("more").hidden = !left;
  byId("more").textContent = `Show more (${left.toLocaleString("en")} left)`;
}

/** Open a row, or with null close the open one. */
function openEvent(row) {
  if (row === openRow) return;
  if (openRow) openRow.open = false;
  openRow = row;
  closeUp.hidden = !row;
  if (!row) return;
  const rank = eventRows.indexOf(row) + 1;
  listEvents(rank);
  row.open = true;
  row.append(closeUp);
  byId("event-link").href = `#event=${rank}`;
  drawCloseUp();
}

byId("more").addEventListener("click", () => {
  const next = eventRows.findIndex((row) => row.classList.contains("later"));
  listEvents(next + MORE_EVENTS);
  eventRows[next].firstElementChild.focus();
});

