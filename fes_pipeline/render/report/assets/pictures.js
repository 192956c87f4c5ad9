// Pictures on a canvas: their axes, their keys, and saving them.

const COLOURS = data.palette.nodes;
const INK = "#1c2430";
const GREY = "#b4bcc7";
const ACCENT = "#d55e00";
const SAVED_PIXELS = 2000; // Across. That is 280 dots an inch on a journal's page.
const fontOf = (size, weight = "") => `${weight} ${size}px system-ui, sans-serif`;

/** A canvas with a heading, a note and a key, all of which a saved image has too. */
class Picture {
  constructor(parent, id, className) {
    this.heading = element("b");
    this.note = element("span", "", "muted");
    this.canvas = Object.assign(element("canvas", "", className), { id, role: "img" });
    this.keyList = element("ul", "", "key inline");
    this.saver = Object.assign(button("Save as PNG", () => this.save(), "save"), { id: `save-${id}` });
    this.figure = element("figure");
    const caption = element("figcaption");
    caption.append(this.heading, " ", this.note);
    this.figure.append(caption, this.canvas, this.keyList, this.saver);
    parent.append(this.figure);
    new ResizeObserver(() => this.redraw()).observe(this.canvas);
  }

  /** `draw` takes the canvas, and is left out if there is nothing to draw. `key` lists [label, colour, symbol]. */
  show({ title = "", note = "", subject = "", key = [], draw = null }) {
    Object.assign(this, { subject, key, draw });
    this.heading.textContent = title;
    this.note.textContent = note;
    this.canvas.setAttribute("aria-label", [subject, title, note].filter(Boolean).join(". "));
    this.canvas.hidden = this.saver.hidden = !draw;
    fillKey(this.keyList, key);
    this.redraw();
  }

  redraw() {
    if (this.canvas.clientWidth) this.draw?.(this.canvas);
  }

  save() {
    const titles = [this.subject, this.heading.textContent].filter(Boolean);
    const image = composeImage(this.canvas, () => this.redraw(), titles, this.note.textContent, this.key);
    image.toBlob((blob) => download(blob, titles.join(" "), "png"));
  }
}

/** Put a picture that never changes into the element with this id. */
function addPicture(parentId, id, description, className = "chart") {
  new Picture(byId(parentId), id, className).show(description);
}

/** Draw a canvas anew with many pixels, on white, between its titles and its key. */
function composeImage(canvas, redraw, titles, note, key) {
  const [margin, lineHeight] = [10, 17];
  const [width, height] = [canvas.clientWidth, canvas.clientHeight];
  const image = element("canvas");
  const context = image.getContext("2d");
  const wrap = (text, font) => wrapText(context, text, font, width).map((line) => ({ line, font }));
  const above = [...titles.flatMap((title) => wrap(title, fontOf(13, "bold"))), ...wrap(note, fontOf(12))];
  const ratio = SAVED_PIXELS / width;
  image.width = ratio * (width + 2 * margin);
  image.height = ratio * (height + 2 * margin + lineHeight * (above.length + key.length));
  context.fillStyle = "#fff";
  context.fillRect(0, 0, image.width, image.height);
  context.scale(ratio, ratio);
  context.translate(margin, margin);
  const write = (text, x, font, colour = INK) => {
    Object.assign(context, { font, fillStyle: colour });
    context.fillText(text, x, 12);
  };
  for (const { line, font } of above) {
    write(line, 0, font);
    context.translate(0, lineHeight);
  }
  canvas.pixelRatio = ratio;
  redraw();
  context.drawImage(canvas, 0, 0, width, height);
  canvas.pixelRatio = null;
  redraw();
  context.translate(0, height);
  for (const [label, colour, symbol = "●"] of key) {
    write(symbol, 0, fontOf(12), colour);
    write(label, 18, fontOf(12));
    context.translate(0, lineHeight);
  }
  return image;
}

function wrapText(context, text, font, width) {
  context.font = font;
  const lines = [];
  for (const word of text.split(/\s+/).filter(Boolean)) {
    const longer = `${lines.at(-1)} ${word}`;
    if (lines.length && context.measureText(longer).width <= width) lines[lines.length - 1] = longer;
    else lines.push(word);
  }
  return lines;
}

function fillKey(list, entries) {
  list.replaceChildren(...entries.map(([label, colour, symbol]) => {
    const item = element("li", label);
    const swatch = element("i", symbol ?? "", symbol ? "" : "swatch");
    swatch.style[symbol ? "color" : "background"] = colour;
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

/** Clear a canvas, and size it for the pixels of the screen or of a saved image. */
function freshContext(canvas) {
  const ratio = canvas.pixelRatio ?? devicePixelRatio;
  const [width, height] = [canvas.clientWidth, canvas.clientHeight];
  canvas.width = width * ratio;
  canvas.height = height * ratio;
  const context = canvas.getContext("2d");
  context.scale(ratio, ratio);
  context.font = fontOf(12);
  return context;
}

function drawDot(context, x, y, radius, colour) {
  context.fillStyle = colour;
  context.beginPath();
  context.arc(x, y, radius, 0, 2 * Math.PI);
  context.fill();
}

function drawLine(context, points, colour, dashes = []) {
  Object.assign(context, { strokeStyle: colour, lineWidth: dashes.length ? 1 : 2 });
  context.setLineDash(dashes);
  context.beginPath();
  for (const point of points) context.lineTo(...point);
  context.stroke();
  context.setLineDash([]);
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

const compact = (number) => number.toLocaleString("en", { notation: "compact", maximumSignificantDigits: 3 });
const ticksAt = (numbers) => numbers.map((number) => [number, compact(number)]);

/** Draw axes, each given as {low, high, ticks, label}, and return the scales. A tick is [place, text]. */
function drawAxes(canvas, xAxis, yAxis) {
  const context = freshContext(canvas);
  const widestTick = Math.max(0, ...yAxis.ticks.map(([, text]) => context.measureText(text).width));
  const left = (yAxis.label ? 28 : 10) + Math.min(widestTick, canvas.clientWidth / 2);
  const [right, top, bottom] = [canvas.clientWidth - 14, 10, canvas.clientHeight - 42];
  const x = (value) => left + ((value - xAxis.low) / (xAxis.high - xAxis.low)) * (right - left);
  const y = (value) => bottom - ((value - yAxis.low) / (yAxis.high - yAxis.low)) * (bottom - top);
  context.strokeStyle = GREY;
  context.strokeRect(left, top, right - left, bottom - top);
  context.fillStyle = INK;
  context.textAlign = "right";
  for (const [place, text] of yAxis.ticks) context.fillText(text, left - 6, y(place) + 4, left - 8);
  context.textAlign = "center";
  for (const [place, text] of xAxis.ticks) context.fillText(text, x(place), bottom + 16, (right - left) / xAxis.ticks.length);
  context.fillText(xAxis.label, (left + right) / 2, bottom + 35, right - left + 24);
  context.rotate(-Math.PI / 2);
  context.fillText(yAxis.label, -(top + bottom) / 2, 13, bottom - top + 16);
  context.rotate(Math.PI / 2);
  return { context, x, y };
}

/** Make an axis with round ticks that covers these two values, with a margin. */
function axisOver(low, high, label, margin = 0.05) {
  const span = high - low || Math.abs(low) || 1;
  const power = 10 ** Math.floor(Math.log10(span / 5));
  const step = power * ([1, 2, 5].find((factor) => factor * power * 5 >= span) ?? 10);
  const first = Math.ceil(low / step - 1e-9);
  const nTicks = Math.max(Math.floor(high / step + 1e-9) - first + 1, 0);
  const ticks = ticksAt(Array.from({ length: nTicks }, (_, place) => (first + place) * step + 0));
  return { low: low - margin * span, high: high + 0.05 * span, ticks, label };
}
