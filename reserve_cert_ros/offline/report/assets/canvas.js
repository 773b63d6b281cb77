// What the plots and the route share: colours, sharp canvases and round numbers.

// From no reserve to the most. Warm against cool, so it reads without telling red from green.
const RAMP = [[226, 74, 40], [244, 158, 56], [226, 206, 92], [88, 182, 170], [23, 105, 170]];
const SHADES = 24;
const NO_CERTIFICATE = SHADES;
const NO_PLAN = -1;
const topReserve = Math.max(extent(drive.lower)[1], 0) || 1;

const colour = (name) => getComputedStyle(document.body).getPropertyValue(`--${name}`).trim();

/** A cycle's place on the ramp. Less is worse, so the least of several stands for them all. */
const shades = Int8Array.from(drive.status, (status, i) => {
  if (status === INFEASIBLE) return NO_PLAN;
  if (status !== CERTIFIED) return NO_CERTIFICATE;
  return Math.min(Math.floor((drive.lower[i] / topReserve) * SHADES), SHADES - 1);
});

function shadeColour(shade) {
  if (shade === NO_PLAN) return colour("infeasible");
  if (shade === NO_CERTIFICATE) return colour("uncertified");
  const place = ((shade + 0.5) / SHADES) * (RAMP.length - 1);
  const [from, to] = RAMP.slice(Math.floor(place));
  return `rgb(${from.map((part, i) => Math.round(part + (to[i] - part) * (place % 1)))})`;
}

/** Clear a canvas, and return a pen that draws in CSS pixels at the screen's resolution. */
function surface(id) {
  const canvas = byId(id);
  const { clientWidth: width, clientHeight: height } = canvas;
  canvas.width = Math.round(width * devicePixelRatio);
  canvas.height = Math.round(height * devicePixelRatio);
  const pen = canvas.getContext("2d");
  pen.scale(devicePixelRatio, devicePixelRatio);
  pen.font = "11px system-ui, sans-serif";
  pen.lineJoin = pen.lineCap = "round";
  return { pen, width, height };
}

function sayEmpty({ pen, width, height }, text) {
  pen.fillStyle = colour("muted");
  pen.textAlign = "center";
  pen.fillText(text, width / 2, height / 2);
}

/** The least of 1, 2 or 5 times a power of ten that is at least `least`. */
function roundStep(least) {
  const power = 10 ** Math.floor(Math.log10(least));
  return power * [1, 2, 5, 10].find((factor) => factor * power >= least);
}

function multiples(step, low, high) {
  const first = Math.ceil(low / step);
  return Array.from({ length: Math.floor(high / step) - first + 1 }, (_, i) => (first + i) * step);
}

