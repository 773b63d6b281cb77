// The page's columns of numbers, and numbers as text. The scripts share one module.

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
async function unpack([type, bytes]) {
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

const columns = await Promise.all(JSON.parse(byId("columns").textContent).map(unpack));

/** The index of the first of some ascending values that is at least `value`, or else the last. */
function indexAt(values, value) {
  let [low, high] = [0, values.length - 1];
  while (low < high) {
    const middle = (low + high) >> 1;
    if (values[middle] < value) low = middle + 1;
    else high = middle;
  }
  return low;
}

/** The least and the greatest value from `first` to `last`; NaN is skipped. */
function extent(values, first = 0, last = values.length - 1) {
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

const THREE_DIGITS = new Intl.NumberFormat("en", { maximumSignificantDigits: 3, roundingMode: "trunc" });

/** Three digits, rounded towards 0 as in the text, so that a reserve stays certified. */
const figure = (value) => THREE_DIGITS.format(Number(value.toPrecision(6)) + 0);
