"use strict";
// The run's data, and the helpers that all other scripts use.
// Names come from users' files: they reach the page only as textContent or canvas text.

const byId = (id) => document.getElementById(id);
const data = JSON.parse(byId("data").textContent);
const features = new Map(Object.entries(data.features).map(([number, cells]) => {
  const feature = Object.fromEntries(data.featureColumns.map((column, place) => [column, cells[place]]));
  return [Number(number), { ...feature, ranks: data.lineages[feature.lineage] }];
}));

// Each analysis adds a function here. They run once all scripts have added their columns and filters.
const starters = [];

const nameOf = (number) => features.get(number).name;
const lineageOf = (feature) => data.ranks.map((rank) => feature.ranks[rank]).filter(Boolean).join(" › ");
const count = (number) => number.toLocaleString("en");
const counted = (number, noun, plural = `${noun}s`) => `${count(number)} ${number === 1 ? noun : plural}`;
const countedFeatures = (number) => counted(number, ...data.nouns);
const capitalised = (text) => text[0].toUpperCase() + text.slice(1);
const inHundredths = (share) => Math.floor(100 * share + 1e-9);
const sumOf = (values) => values.reduce((sum, value) => sum + value, 0);

function bytesOf(text) {
  const letters = atob(text);
  return new Uint8Array(letters.length).map((_, place) => letters.charCodeAt(place));
}

/** Unpack what `encode_columns` in encoding.py has packed. */
function decodeColumns(columns) {
  return Object.fromEntries(Object.entries(columns).map(
    ([name, [type, text]]) => [name, new globalThis[type](bytesOf(text).buffer)]));
}

function element(tag, text = "", className = "") {
  return Object.assign(document.createElement(tag), { textContent: text, className });
}

function button(text, onClick, className = "") {
  const made = element("button", text, className);
  made.type = "button";
  made.addEventListener("click", onClick);
  return made;
}

/** Save a file. Its name starts with "report", so that it is never taken for one of the run's own. */
function download(blob, title, extension) {
  const name = `report ${title}`.replace(/[^\p{L}\p{N}]+/gu, "-").slice(0, 100).replace(/-$/, "");
  Object.assign(element("a"), { href: URL.createObjectURL(blob), download: `${name}.${extension}` }).click();
}

function shorten(text, most) {
  if (text.length <= most) return text;
  return text.includes("|") || text.includes(";") ? `…${text.slice(1 - most)}` : `${text.slice(0, most - 1)}…`;
}

function formatP(log10) {
  if (log10 <= -300) return "<1e-300";
  if (log10 >= -3) return (10 ** log10).toPrecision(2);
  const [mantissa, carry] = (10 ** (log10 - Math.floor(log10))).toExponential(1).split("e");
  return `${mantissa}e${Math.floor(log10) + Number(carry)}`;
}

/** Bring a part of the page to the top, and take the keyboard's focus along. */
function jumpTo(id) {
  const target = byId(id);
  for (const folded of [target.closest("details"), target.querySelector(":scope > details")]) {
    if (folded) folded.open = true;
  }
  target.scrollIntoView({ block: "start" });
  if (!target.hasAttribute("tabindex")) target.tabIndex = -1;
  target.focus({ preventScroll: true });
}
