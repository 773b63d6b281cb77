// The route from above. It follows the span in view, and draws the worst cycles last.

const ROUTE_PADDING = 22; // px
const ROUTE_STRIDE = 2; // px between the points that are drawn
const LEAST_SHOWN = 150; // m across, unless the whole route is smaller
const NUMBERED = 6; // the worst events, whose numbers are on the route
const MARKER = 24; // px across
const PAPER_HEIGHT = 280; // px
const LEAP = 50; // m between two cycles that no vehicle drove

const routeSize = Math.max(...[drive.x, drive.y].map((v) => extent(v)).map(([a, b]) => b - a));
const routeStart = drive.x.findIndex(Number.isFinite);
const route = byId("route");
byId("map").hidden = !(routeSize >= 0);
let routeMap = null; // the projection and the cycles of the last drawing

function project(first, last, width, height) {
  const [[west, east], [south, north]] = [extent(drive.x, first, last), extent(drive.y, first, last)];
  if (west === Infinity) return null;
  const least = clamp(routeSize, 1, LEAST_SHOWN);
  const perMetre = Math.min(
    (width - 2 * ROUTE_PADDING) / Math.max(east - west, 1e-9),
    (height - 2 * ROUTE_PADDING) / Math.max(north - south, 1e-9),
    (Math.max(width, height) - 2 * ROUTE_PADDING) / least,
  );
  return {
    first,
    last,
    perMetre,
    x: (i) => width / 2 + (drive.x[i] - (west + east) / 2) * perMetre,
    y: (i) => height / 2 - (drive.y[i] - (south + north) / 2) * perMetre,
  };
}

/** One path a level. A stride takes the worst level of its cycles; laps that repeat add nothing. */
function routePaths(first, last, { width, height }, levelOf) {
  const paths = new Map();
  const drawn = new Int8Array(Math.ceil(width * height)).fill(-1);
  let [fromX, fromY, worst] = [NaN, NaN, NO_JUDGEMENT];
  for (let i = first; i <= last; i++) {
    const [x, y] = [routeMap.x(i), routeMap.y(i)];
    if (Number.isNaN(x + y)) continue;
    worst = Math.max(worst, levelOf(i));
    const stride = Math.abs(x - fromX) + Math.abs(y - fromY);
    if (stride < ROUTE_STRIDE && i < last) continue;
    if (!(stride < LEAP * routeMap.perMetre + ROUTE_STRIDE)) [fromX, fromY] = [x, y];
    const pixel = Math.floor(y) * width + Math.floor(x);
    if (x >= 0 && x < width && worst > drawn[pixel]) {
      drawn[pixel] = worst;
      paths.set(worst, `${paths.get(worst) ?? ""}M${point(fromX, fromY)}L${point(x, y)}`);
    }
    [fromX, fromY, worst] = [x, y, NO_JUDGEMENT];
  }
  return [...paths].sort(([a], [b]) => a - b);
}

/** The nearest place to a point where a marker hides no other, and no point that has one. */
function freePlace([x, y], taken, { width, height }) {
  const inside = (value, most) => clamp(value, MARKER / 2, most - MARKER / 2);
  for (let turn = 0; ; turn++) {
    const [radius, angle] = [MARKER * (1 + Math.floor(turn / 8)), ((turn - 1) * Math.PI) / 4];
    const place = [inside(x + radius * Math.cos(angle), width), inside(y + radius * Math.sin(angle), height)];
    const clear = ([u, v, room]) => Math.hypot(u - place[0], v - place[1]) >= room;
    if (taken.every(clear) || radius > width) return place;
  }
}

// Buttons that outlast each drawing, and so keep the focus.
const markers = [...byId("events").children].slice(0, NUMBERED).map((row, i) => {
  const button = Object.assign(element("button", i + 1), { type: "button", className: "marker" });
  button.title = button.ariaLabel = `Event ${i + 1}: ${row.querySelector(".cause").textContent}`;
  return { button: byId("frame").appendChild(button), row, cycle: Number(row.dataset.cycle) };
});

function placeMarkers(size) {
  for (const { button, cycle } of markers) {
    button.hidden = !(cycle >= routeMap?.first && cycle <= routeMap.last && Number.isFinite(drive.x[cycle]));
  }
  const shown = markers.filter(({ button }) => !button.hidden);
  const taken = shown.map(({ cycle }) => [routeMap.x(cycle), routeMap.y(cycle), 0.75 * MARKER]);
  if (routeMap) taken.push([routeMap.x(routeStart), routeMap.y(routeStart) + 13, MARKER + 2]); // its label
  shown.forEach(({ button }, i) => {
    const [x, y] = freePlace(taken[i], taken, size);
    taken.push([x, y, MARKER + 2]);
    add(route, "path", { class: "leader", d: `M${point(x, y)}L${point(...taken[i])}` });
    Object.assign(button.style, { left: `${(100 * x) / size.width}%`, top: `${(100 * y) / size.height}%` });
  });
}

function drawRoute(view) {
  if (byId("map").hidden) return;
  const size = blank(route, 1, PAPER_HEIGHT);
  routeMap = project(cycleAt(view.start), cycleAt(view.end), size.width, size.height);
  if (routeMap) {
    for (const [, d] of routePaths(0, cycles - 1, size, () => 0)) add(route, "path", { class: "road", d });
    for (const [level, d] of routePaths(routeMap.first, routeMap.last, size, (i) => drive.level[i])) {
      add(route, "path", { class: `road driven ${LEVELS[level]}`, d });
    }
    const metres = roundStep(40 / routeMap.perMetre);
    add(route, "path", { class: "leader", d: `M0 ${size.height - 3}h${metres * routeMap.perMetre}` });
    add(route, "text", { x: 0, y: size.height - 9 }, `${figure(metres)} m`);
    add(route, "circle", { cx: routeMap.x(routeStart), cy: routeMap.y(routeStart), r: 3.5, class: "start" });
    add(route, "text", { x: routeMap.x(routeStart), y: routeMap.y(routeStart) + 17, class: "middle" }, "start");
  } else sayEmpty(route, size, "No position in this span");
  placeMarkers(size);
}

/** Ring a cycle's place; -1 clears. */
function markRoute(cycle) {
  byId("here")?.remove();
  if (routeMap && Number.isFinite(drive.x[cycle])) {
    add(route, "circle", { id: "here", cx: routeMap.x(cycle), cy: routeMap.y(cycle), r: 6 });
  }
}

/** The worst cycle under a pixel, or else the nearest one in reach; -1 if there is none. */
function cycleNear(x, y) {
  let [best, bestScore] = [-1, Infinity];
  for (let i = routeMap?.first; i <= routeMap?.last; i++) {
    const distance = Math.abs(routeMap.x(i) - x) + Math.abs(routeMap.y(i) - y);
    const score = distance < 4 ? -drive.level[i] - 1 + distance / 4 : distance;
    if (distance < 30 && score < bestScore) [best, bestScore] = [i, score];
  }
  return best;
}

