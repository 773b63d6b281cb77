// What the plots and the route share: colours, sharp canvases and round numbers.

const colour = (name) => getComputedStyle(document.body).getPropertyValue(`--${name}`).trim();

const levelColours = () => LEVELS.map(colour);

/** Clear a canvas, and return a pen that draws in CSS pixels at the screen's resolution. */
function surface(canvas) {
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

