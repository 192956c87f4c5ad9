"use strict";
// The run's data, and the helpers that all other scripts use.
// Names come from users' files: they reach the page only as textContent or canvas text.

const byId = (id) => document.getElementById(id);
const data = JSON.parse(byId("data").textContent);
const features = new Map(Object.entries(data.features).map(([number, cells]) => {
  const feature = Object.fromEntries(data.featureColumns.map((column, place) => [column, cells[place]]));
  return [Number(number), { ...feature, ranks: data.lineages[feature.lineage] }];
}));
const nameOf = (number) => features.get(number).name;
const bytesOf = (text) => {
  const letters = atob(text);
  return new Uint8Array(letters.length).map((_, place) => letters.charCodeAt(place));
};
const count = (number) => number.toLocaleString("en");
const counted = (number, noun) => `${count(number)} ${noun}${number === 1 ? "" : "s"}`;
const inHundredths = (share) => Math.floor(100 * share + 1e-9);
// This unpacks what `encode_columns` in encoding.py has packed.
const decodeColumns = (columns) => Object.fromEntries(Object.entries(columns).map(
  ([name, [type, text]]) => [name, new globalThis[type](bytesOf(text).buffer)]));
const COLOURS = data.palette.nodes;
const INK = "#1c2430";
const GREY = "#b4bcc7";
const ACCENT = "#d55e00";

function element(tag, text = "", className = "") {
  return Object.assign(document.createElement(tag), { textContent: text, className });
}

function button(text, onClick, id = "") {
  const made = Object.assign(element("button", text), id && { id });
  made.addEventListener("click", onClick);
  return made;
}

function download(blob, name) {
  Object.assign(element("a"), { href: URL.createObjectURL(blob), download: name }).click();
}

function shorten(text, most) {
  if (text.length <= most) return text;
  return text.includes("|") || text.includes(";") ? `…${text.slice(1 - most)}` : `${text.slice(0, most - 1)}…`;
}

const lineageOf = (feature) => data.ranks.map((rank) => feature.ranks[rank]).filter(Boolean).join(" › ");

function formatP(log10) {
  if (log10 === -Infinity) return "<1e-300";
  if (log10 >= -3) return (10 ** log10).toPrecision(2);
  const [mantissa, carry] = (10 ** (log10 - Math.floor(log10))).toExponential(1).split("e");
  return `${mantissa}e${Math.floor(log10) + Number(carry)}`;
}

function fillKey(list, entries) {
  list.replaceChildren(...entries.map(([label, colour]) => {
    const item = element("li", label);
    const swatch = element("i");
    swatch.style.background = colour;
    item.prepend(swatch);
    return item;
  }));
}

function showTooltip(event, text) {
  const tooltip = byId("tooltip");
  tooltip.hidden = !text;
  if (!text) return;
  tooltip.textContent = text;
  tooltip.style.left = `${Math.min(event.clientX + 14, innerWidth - tooltip.offsetWidth - 20)}px`;
  tooltip.style.top = `${event.clientY + 14}px`;
}

/** Clear a canvas and size it for the screen's pixels. */
function freshContext(canvas) {
  canvas.width = canvas.clientWidth * devicePixelRatio;
  canvas.height = canvas.clientHeight * devicePixelRatio;
  const context = canvas.getContext("2d");
  context.scale(devicePixelRatio, devicePixelRatio);
  context.font = "12px system-ui, sans-serif";
  return context;
}

function drawDot(context, x, y, radius, colour) {
  context.fillStyle = colour;
  context.beginPath();
  context.arc(x, y, radius, 0, 2 * Math.PI);
  context.fill();
}

/** Find the item whose place on the canvas is nearest the pointer, if any is close. */
function nearest(items, place, event) {
  let found = null;
  let least = 12;
  for (const item of items) {
    const [x, y] = place(item);
    const distance = Math.hypot(x - event.offsetX, y - event.offsetY);
    if (distance < least) [found, least] = [item, distance];
  }
  return found;
}

/** Draw axes, each given as {low, high, ticks, label, warp?}, and return the scales. `warp` maps a tick to its place. */
function drawAxes(canvas, xAxis, yAxis) {
  const context = freshContext(canvas);
  const [left, right, top, bottom] = [58, canvas.clientWidth - 14, 10, canvas.clientHeight - 42];
  const x = (value) => left + ((value - xAxis.low) / (xAxis.high - xAxis.low)) * (right - left);
  const y = (value) => bottom - ((value - yAxis.low) / (yAxis.high - yAxis.low)) * (bottom - top);
  const tickText = (tick) => tick.toLocaleString("en", { notation: "compact" });
  context.strokeStyle = GREY;
  context.strokeRect(left, top, right - left, bottom - top);
  context.fillStyle = INK;
  context.textAlign = "right";
  for (const tick of yAxis.ticks) context.fillText(tickText(tick), left - 6, y(yAxis.warp?.(tick) ?? tick) + 4);
  context.textAlign = "center";
  for (const tick of xAxis.ticks) context.fillText(tickText(tick), x(tick), bottom + 16);
  context.fillText(xAxis.label, (left + right) / 2, bottom + 35);
  context.rotate(-Math.PI / 2);
  context.fillText(yAxis.label, -(top + bottom) / 2, 13);
  context.rotate(Math.PI / 2);
  return { context, x, y };
}

function axisFromZero(largest, label) {
  const power = 10 ** Math.floor(Math.log10(Math.max(largest / 5, 1)));
  const step = [1, 2, 5, 10].find((factor) => factor * power * 5 >= largest) * power;
  const nSteps = Math.max(Math.ceil((largest * 1.02) / step), 1);
  return { low: 0, high: nSteps * step, ticks: Array.from({ length: nSteps + 1 }, (_, k) => k * step), label };
}

function drawNowAndOnResize(draw) {
  draw();
  addEventListener("resize", draw);
}
