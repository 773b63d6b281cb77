// What the plots and the route share. They are SVG, so the style sheet colours them, also on paper.

const PAPER_WIDTH = 660; // px; a drawing for print is scaled from this to the paper's own
const LEAST_WIDTH = 120; // px; a hidden frame has none
let printing = false;

/** Append an SVG element. */
function add(parent, name, attributes, text) {
  const child = document.createElementNS("http://www.w3.org/2000/svg", name);
  for (const [key, value] of Object.entries(attributes)) child.setAttribute(key, value);
  if (text !== undefined) child.textContent = text;
  return parent.appendChild(child);
}

/** Empty a drawing, and return its size in px. On paper it takes a share of the width. */
function blank(svg, paperShare = 1, paperHeight = null) {
  const width = printing ? PAPER_WIDTH * paperShare : Math.max(svg.clientWidth, LEAST_WIDTH);
  const height = Number(svg.getAttribute("height")) || (printing ? paperHeight : svg.clientHeight);
  svg.replaceChildren();
  svg.setAttribute("viewBox", `0 0 ${width} ${height}`);
  return { width, height };
}

const point = (x, y) => `${x.toFixed(1)} ${y.toFixed(1)}`;

function sayEmpty(svg, { width, height }, text) {
  add(svg, "text", { x: width / 2, y: height / 2, class: "middle" }, text);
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
