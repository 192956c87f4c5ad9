// A scene is {lines, dots, labels} in pixels. It is drawn on a canvas, or saved as SVG.

const labelFont = (bold) => `${bold ? "bold " : ""}11px Arial, Helvetica, sans-serif`;

/** Labels for the dots in order of claim, as far as they fit without overlapping. */
function placeLabels(claims, canvas, most) {
  const context = canvas.getContext("2d");
  const labels = [];
  for (const { x, y, radius, text, bold } of claims) {
    if (labels.length >= most) break;
    if (x < 0 || y < 0 || x > canvas.clientWidth || y > canvas.clientHeight) continue;
    context.font = labelFont(bold);
    const half = context.measureText(text).width / 2 + 2;
    const [across, down] = [half + radius, 8 + radius];
    const spots = [[0, -down], [0, down], [across, 0], [-across, 0], [half, -down], [-half, down], [half, down], [-half, -down]];
    const spot = spots.map(([dx, dy]) => ({ x: x + dx, y: y + dy })).find((centre) =>
      centre.x > half && centre.x < canvas.clientWidth - half && centre.y > 7 && centre.y < canvas.clientHeight - 7
      && labels.every((other) => Math.abs(other.x - centre.x) > half + other.half || Math.abs(other.y - centre.y) > 13));
    if (spot) labels.push({ ...spot, half, text, bold });
  }
  return labels;
}

function paintScene(canvas, { lines, dots, labels }) {
  const context = freshContext(canvas);
  for (const { from, to, pattern, width, opacity } of lines) {
    Object.assign(context, { strokeStyle: data.palette.edges[pattern], lineWidth: width, globalAlpha: opacity });
    context.setLineDash(data.palette.dashes[pattern].map((length) => 1.5 * length * Math.max(width, 1)));
    context.beginPath();
    context.moveTo(...from);
    context.lineTo(...to);
    context.stroke();
  }
  context.setLineDash([]);
  for (const { x, y, radius, colour, square, opacity } of dots) {
    Object.assign(context, { fillStyle: colour, strokeStyle: INK, lineWidth: Math.min(radius / 6, 0.8), globalAlpha: opacity });
    context.beginPath();
    if (square) context.rect(x - radius, y - radius, 2 * radius, 2 * radius);
    else context.arc(x, y, radius, 0, 2 * Math.PI);
    context.fill();
    context.stroke();
  }
  Object.assign(context, { fillStyle: INK, strokeStyle: "#fff", lineWidth: 3, lineJoin: "round", globalAlpha: 1, textAlign: "center" });
  for (const { x, y, text, bold } of labels) {
    context.font = labelFont(bold);
    context.strokeText(text, x, y + 4);
    context.fillText(text, x, y + 4);
  }
}

/** `key` lists [label, colour] for nodes. */
function sceneAsSvg({ lines, dots, labels }, key, width, height) {
  const make = (parent, tag, attributes, text = "") => {
    const made = document.createElementNS("http://www.w3.org/2000/svg", tag);
    for (const [name, value] of Object.entries(attributes)) made.setAttribute(name, typeof value === "number" ? +value.toFixed(2) : value);
    made.textContent = text.replace(/[\0-\x1f\ufffe\uffff]/g, " "); // XML cannot hold these.
    parent?.append(made);
    return made;
  };
  const drawLine = (parent, [x1, y1], [x2, y2], pattern, thickness, opacity) => make(parent, "line", {
    x1, y1, x2, y2, opacity, stroke: data.palette.edges[pattern], "stroke-width": thickness,
    "stroke-dasharray": data.palette.dashes[pattern].map((length) => 2 * length).join(" ") || "none",
  });
  const total = Math.max(height, 20 * (key.length + data.patterns.length + 2));
  const root = make(null, "svg", { width: width + 380, height: total, "font-family": "Arial, Helvetica, sans-serif", "font-size": 11 });
  const drawing = make(root, "svg", { width, height }); // It clips what lies outside the view.
  const [edgeGroup, nodeGroup, labelGroup] = ["edges", "nodes", "labels"].map((id) => make(drawing, "g", { id }));
  for (const line of lines) drawLine(edgeGroup, line.from, line.to, line.pattern, line.width, line.opacity);
  for (const { x, y, radius, colour, square, opacity } of dots) {
    const style = { fill: colour, stroke: INK, "stroke-width": Math.min(radius / 6, 0.8), opacity };
    if (square) make(nodeGroup, "rect", { x: x - radius, y: y - radius, width: 2 * radius, height: 2 * radius, ...style });
    else make(nodeGroup, "circle", { cx: x, cy: y, r: radius, ...style });
  }
  for (const { x, y, text, bold } of labels) {
    make(labelGroup, "text", { x, y: y + 4, fill: INK, "text-anchor": "middle", "font-weight": bold ? "bold" : "normal" }, text);
  }
  const legend = make(root, "g", { id: "legend" });
  [...key, ...data.patterns.map((pattern) => [pattern])].forEach(([label, colour], row) => {
    const y = 20 * (row + 1);
    if (colour) make(legend, "circle", { cx: width + 20, cy: y, r: 5, fill: colour, stroke: INK, "stroke-width": 0.6 });
    else drawLine(legend, [width + 10, y], [width + 30, y], row - key.length, 2, 1);
    make(legend, "text", { x: width + 36, y: y + 4, fill: INK }, shorten(label, 60));
  });
  return new XMLSerializer().serializeToString(root);
}
