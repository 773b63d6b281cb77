// The route from above. It follows the span in view, and draws the worst cycles last.

const ROUTE_PADDING = 22; // px
const ROUTE_STRIDE = 2; // px between the points that are drawn
const LEAST_SHOWN = 150; // m across, unless the whole route is smaller
const NUMBERED = 6; // the worst events, whose numbers are on the route
const LEAP = 50; // m between two cycles that no vehicle drove

const routeSize = Math.max(...[drive.x, drive.y].map((v) => extent(v)).map(([a, b]) => b - a));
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
  const drawn = new Int8Array(width * height).fill(-1);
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
      if (!paths.has(worst)) paths.set(worst, new Path2D());
      paths.get(worst).moveTo(fromX, fromY);
      paths.get(worst).lineTo(x + 0.01, y);
    }
    [fromX, fromY, worst] = [x, y, NO_JUDGEMENT];
  }
  return [...paths].sort(([a], [b]) => a - b);
}

function drawRoute(view) {
  const sheet = surface(byId("route"));
  const { pen, width, height } = sheet;
  routeMap = project(cycleAt(view.start), cycleAt(view.end), width, height);
  if (!routeMap) return sayEmpty(sheet, "No position in this span");
  pen.lineWidth = 3;
  pen.strokeStyle = colour("line");
  for (const [, path] of routePaths(0, cycles - 1, sheet, () => 0)) pen.stroke(path);
  for (const [level, path] of routePaths(routeMap.first, routeMap.last, sheet, (i) => drive.level[i])) {
    pen.lineWidth = level > OK ? 7 : 4;
    pen.strokeStyle = colour(LEVELS[level]);
    pen.stroke(path);
  }
  const metres = roundStep(40 / routeMap.perMetre);
  pen.fillStyle = colour("muted");
  pen.fillRect(0, height - 4, metres * routeMap.perMetre, 2);
  pen.fillText(`${figure(metres)} m`, 0, height - 9);
  pen.fillStyle = colour("ink");
  pen.beginPath();
  pen.arc(routeMap.x(0), routeMap.y(0), 3.5, 0, 2 * Math.PI);
  pen.fill();
  pen.fillText("start", routeMap.x(0) - 12, routeMap.y(0) + 17);
  pen.textAlign = "center";
  for (const [index, { dataset: { cycle } }] of [...eventRows.slice(0, NUMBERED).entries()].reverse()) {
    const [x, y] = [routeMap.x(cycle) + 11, routeMap.y(cycle) - 11];
    pen.fillStyle = colour("ink");
    pen.beginPath();
    pen.arc(x, y, 8, 0, 2 * Math.PI);
    pen.fill();
    pen.fillStyle = colour("card");
    pen.fillText(index + 1, x, y + 4);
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

