// Building the page. Text only ever enters as text nodes, so a name cannot become markup.

const byId = (id) => document.getElementById(id);
// Never `node.onkeydown = ...`: such a handler cancels its event whenever it happens to return false.
const on = (id, type, listener) => byId(id).addEventListener(type, listener);

function filled(node, attributes, children) {
  for (const [name, value] of Object.entries(attributes)) {
    if (name.startsWith("on")) node.addEventListener(name.slice(2), value);
    else if (value !== null) node.setAttribute(name, value);
  }
  node.append(...children.flat().filter((child) => child !== null));
  return node;
}

const html = (tag, attributes = {}, ...children) =>
  filled(document.createElement(tag), attributes, children);
const svg = (tag, attributes = {}, ...children) =>
  filled(document.createElementNS("http://www.w3.org/2000/svg", tag), attributes, children);

const clamp = (value, low, high) => Math.min(Math.max(value, low), high);
// A page in a hidden frame has no width until it is shown.
const widthOf = (frame) => Math.max(frame.clientWidth, 240);
const thousands = (number) => number.toLocaleString("en-US");
const counted = (number, noun) => `${thousands(number)} ${noun}${number === 1 ? "" : "s"}`;
const signed = (t, digits = 2) => (t > 0 ? "+" : "−") + Math.abs(t).toFixed(digits);
const pointText = (point) => point.map((value) => value.toFixed(1)).join(",");
const decoded = (base64) => Uint8Array.from(atob(base64), (letter) => letter.charCodeAt(0)).buffer;
const signClass = (t) => (t > 0 ? "positive" : "negative");
const capitalised = (text) => text.replace(/^./, (letter) => letter.toUpperCase());
/** Those of the parts that there are, as one text. */
const joined = (parts, separator = " ") => parts.filter(Boolean).join(separator);
const sum = (values) => values.reduce((total, value) => total + value, 0);

function threeDigits(value) {
  if (value === null) return "";
  const tiny = value !== 0 && Math.abs(value) < 0.001;
  return (tiny ? value.toExponential(1) : value.toPrecision(3)).replaceAll("-", "−");
}

const ruler = document.createElement("canvas").getContext("2d");
const { fontFamily } = getComputedStyle(document.body);
const widths = new Map();

function textWidth(text, size, isBold = false) {
  const key = `${isBold} ${text}`;
  if (!widths.has(key)) {
    ruler.font = `${isBold ? "bold " : ""}100px ${fontFamily}`;
    widths.set(key, ruler.measureText(text).width / 100);
  }
  return size * widths.get(key);
}
