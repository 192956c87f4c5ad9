// A scene is {lines, dots, labels} in pixels. It is drawn on a canvas, or saved as SVG.

const labelFont = (bold) => `${bold ? "bold " : ""}11px Arial, Helvetica, sans-serif`;

/** Style an edge. `lightness` falls with the number of edges, and `fading` dims those that are not asked about. */
function styleOfEdge({ pattern, spearman, kind }, lightness, fading) {
  const standsOut = !kind; // It is likely direct, or the run does not tell.
  const width = pattern < 2 ? 0.6 + 2.4 * Math.abs(spearman) : 1.5;
  return {
    pattern,
    standsOut,
    width: standsOut ? width * Math.sqrt(lightness) : 0.6,
    opacity: fading * (standsOut ? Math.max(lightness, kind === 0 ? 0.9 : 0) : data.palette.thinOpacity),
  };
}

/** Put the edges that stand out last, so that they are drawn on top. */
const inDrawingOrder = (lines) => lines.sort((one, other) => one.standsOut - other.standsOut);

/** List the corners of a node. Each table has a shape, as in the figures, and the first table's is a circle. */
function cornersOf({ x, y, radius, table }) {
  const [nCorners, turn] = [[0, 0], [4, 0.125], [3, 0], [4, 0], [3, 0.5], [5, 0], [6, 0]][(table - 1) % 7];
  return Array.from({ length: nCorners }, (_, k) => {
    const angle = 2 * Math.PI * (turn + k / nCorners);
    return [x + 1.35 * radius * Math.sin(angle), y - 1.35 * radius * Math.cos(angle)];
  });
}

/** Place the wanted labels in their order, as far as they fit without overlapping. Only bold ones may cover dots. */
function placeLabels(wanted, dots, canvas, most) {
  const context = canvas.getContext("2d");
  const labels = [];
  for (const { x, y, radius, text, bold } of wanted) {
    if (labels.length >= most) break;
    if (x < 0 || y < 0 || x > canvas.clientWidth || y > canvas.clientHeight) continue;
    context.font = labelFont(bold);
    const halfWidth = context.measureText(text).width / 2 + 2;
    const [across, down] = [halfWidth + radius, 8 + radius];
    const spots = [[0, -down], [0, down], [across, 0], [-across, 0], [halfWidth, -down], [-halfWidth, down], [halfWidth, down], [-halfWidth, -down]];
    const free = spots.map(([dx, dy]) => ({ x: x + dx, y: y + dy })).filter((centre) =>
      centre.x > halfWidth && centre.x < canvas.clientWidth - halfWidth && centre.y > 7 && centre.y < canvas.clientHeight - 7
      && labels.every((other) => Math.abs(other.x - centre.x) > halfWidth + other.halfWidth || Math.abs(other.y - centre.y) > 13));
    const isClear = (centre) => dots.every((dot) => dot.opacity < 1
      || Math.abs(dot.x - centre.x) > halfWidth + dot.radius - 3 || Math.abs(dot.y - centre.y) > 4 + dot.radius);
    const spot = free.find(isClear) ?? (bold && free[0]);
    if (spot) labels.push({ ...spot, halfWidth, text, bold });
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
  for (const dot of dots) {
    const [{ x, y, radius, colour, opacity }, corners] = [dot, cornersOf(dot)];
    Object.assign(context, { fillStyle: colour, strokeStyle: INK, lineWidth: Math.min(radius / 6, 0.8), globalAlpha: opacity });
    context.beginPath();
    for (const corner of corners) context.lineTo(...corner);
    if (!corners.length) context.arc(x, y, radius, 0, 2 * Math.PI);
    context.closePath();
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

/** Return a scene as SVG with a legend. `key` lists the nodes' [label, colour]. */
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
  const drawNode = (parent, dot) => {
    const style = { fill: dot.colour, stroke: INK, "stroke-width": Math.min(dot.radius / 6, 0.8), opacity: dot.opacity };
    const points = cornersOf(dot).map((corner) => corner.map((value) => value.toFixed(2))).join(" ");
    if (points) make(parent, "polygon", { points, ...style });
    else make(parent, "circle", { cx: dot.x, cy: dot.y, r: dot.radius, ...style });
  };
  if (data.tables.length > 1) key = [...key, ...data.tables.map(({ name }, number) => [name, GREY, number + 1])];
  const total = Math.max(height, 20 * (key.length + data.patterns.length + 2));
  const root = make(null, "svg", { width: width + 380, height: total, "font-family": "Arial, Helvetica, sans-serif", "font-size": 11 });
  make(root, "rect", { width: "100%", height: "100%", fill: "#fff" });
  const drawing = make(root, "svg", { width, height }); // It clips what lies outside the view.
  const [edgeGroup, nodeGroup, backingGroup, labelGroup] = ["edges", "nodes", "backings", "labels"].map((id) => make(drawing, "g", { id }));
  for (const line of lines) drawLine(edgeGroup, line.from, line.to, line.pattern, line.width, line.opacity);
  for (const dot of dots) drawNode(nodeGroup, dot);
  for (const { x, y, halfWidth, text, bold } of labels) {
    make(backingGroup, "rect", { x: x - halfWidth, y: y - 6.5, width: 2 * halfWidth, height: 13, rx: 2, fill: "#fff", opacity: 0.85 });
    make(labelGroup, "text", { x, y: y + 4, fill: INK, "text-anchor": "middle", "font-weight": bold ? "bold" : "normal" }, text);
  }
  const legend = make(root, "g", { id: "legend" });
  [...key, ...data.patterns.map((pattern) => [pattern])].forEach(([label, colour, table = 1], row) => {
    const y = 20 * (row + 1);
    if (colour) drawNode(legend, { x: width + 20, y, radius: 5, colour, table, opacity: 1 });
    else drawLine(legend, [width + 10, y], [width + 30, y], row - key.length, 2, 1);
    make(legend, "text", { x: width + 36, y: y + 4, fill: INK }, shorten(label, 60));
  });
  return new XMLSerializer().serializeToString(root);
}
