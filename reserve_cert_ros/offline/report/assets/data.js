// The drive: one typed array a quantity, with every cycle in it. The scripts share one module.

const CERTIFIED = 0;
const INFEASIBLE = 1;
const LEVELS = ["no_judgement", "ok", "warning", "critical"];
const [NO_JUDGEMENT, OK, WARNING, CRITICAL] = LEVELS.keys();
const ARRAYS = {
  float64: Float64Array,
  float32: Float32Array,
  uint16: Uint16Array,
  int16: Int16Array,
  uint8: Uint8Array,
};

const byId = (id) => document.getElementById(id);
const element = (name, textContent = "") => Object.assign(document.createElement(name), { textContent });
const clamp = (value, low, high) => Math.min(Math.max(value, low), high);

/** Undo base64, deflate and the split into byte planes. */
async function unpack({ type, bytes }) {
  const text = atob(bytes);
  const packed = new Uint8Array(text.length);
  for (let i = 0; i < text.length; i++) packed[i] = text.charCodeAt(i);
  const stream = new Blob([packed]).stream().pipeThrough(new DecompressionStream("deflate"));
  const planes = new Uint8Array(await new Response(stream).arrayBuffer());
  const size = ARRAYS[type].BYTES_PER_ELEMENT;
  const length = planes.length / size;
  const whole = new Uint8Array(planes.length);
  for (let plane = 0; plane < size; plane++) {
    for (let i = 0; i < length; i++) whole[i * size + plane] = planes[plane * length + i];
  }
  return new ARRAYS[type](whole.buffer);
}

const about = JSON.parse(byId("data").textContent);
const drive = {};
for (const [name, column] of Object.entries(about.columns)) drive[name] = await unpack(column);
const cycles = drive.elapsed.length;
const duration = Math.max(drive.elapsed[cycles - 1], about.sampleTime);
const interval = duration / Math.max(cycles - 1, 1);

/** One cycle's value in a column of text. */
const textAt = (column, cycle) => about.texts[column][drive[column][cycle]];

/** The first cycle at or after a time, or the last one. */
function cycleAt(time) {
  let [low, high] = [0, cycles - 1];
  while (low < high) {
    const middle = (low + high) >> 1;
    if (drive.elapsed[middle] < time) low = middle + 1;
    else high = middle;
  }
  return low;
}

/** The least and the greatest value from `first` to `last`; NaN is skipped. */
function extent(values, first = 0, last = cycles - 1) {
  let [low, high] = [Infinity, -Infinity];
  for (let i = first; i <= last; i++) {
    if (values[i] < low) low = values[i];
    if (values[i] > high) high = values[i];
  }
  return [low, high];
}

function clock(seconds, decimals) {
  const rounded = Number(seconds.toFixed(decimals));
  const minutes = Math.floor(rounded / 60);
  const rest = (rounded - 60 * minutes).toFixed(decimals).padStart(decimals ? 3 + decimals : 2, "0");
  if (minutes < 60) return `${minutes}:${rest}`;
  return `${Math.floor(minutes / 60)}:${String(minutes % 60).padStart(2, "0")}:${rest}`;
}

const figure = (value) => String(Number(value.toPrecision(4)));

