function setUpNetwork(canvas) {
  const EDGE_COLOURS = ["#7f9fbd", "#d55e00", "#009e73", "#b07cc6"];
  const nodes = new Map(data.nodes.map((node) => [node.feature, { ...node, ...data.features[node.feature] }]));
  const all = [...nodes.values()];
  const mostEdges = all.reduce((most, node) => Math.max(most, node.degree), 1);
  const view = { scale: 1, x: 0, y: 0 };
  const place = (node) => [node.x * view.scale + view.x, node.y * view.scale + view.y];
  for (const ends of data.edges.map((edge) => edge.slice(0, 2).map((end) => nodes.get(end)))) {
    const [left, right] = ends.sort((one, other) => one.x - other.x);
    if (left.y === right.y) right.hasNeighbourOnLeft = true; // Their labels would collide.
  }
  let hovered = null;
  let dragged = 0;

  function drawEdges(context, edges, opacity) {
    context.globalAlpha = opacity;
    for (const [a, b, pattern] of edges) {
      context.strokeStyle = EDGE_COLOURS[pattern];
      context.beginPath();
      context.moveTo(...place(nodes.get(a)));
      context.lineTo(...place(nodes.get(b)));
      context.stroke();
    }
    context.globalAlpha = 1;
  }

  function draw() {
    const context = freshContext(canvas);
    const opacity = Math.min(0.9, Math.max(0.12, 12 / Math.sqrt(data.edges.length)));
    context.lineWidth = data.edges.length < 200 ? 2 : 1;
    drawEdges(context, data.edges, hovered ? opacity / 4 : opacity);
    if (hovered) drawEdges(context, data.edges.filter((edge) => edge.slice(0, 2).includes(hovered.feature)), 1);
    for (const node of all) {
      const radius = Math.min(11, Math.max(1.8, view.scale * (6 + 7 * Math.sqrt(node.degree / mostEdges))));
      drawDot(context, ...place(node), radius + 0.8, "#fff");
      drawDot(context, ...place(node), radius, node.colour);
    }
    if (view.scale < (all.length > 100 ? 1.2 : 0.9)) return;
    context.fillStyle = "#1c2430";
    context.textAlign = "center";
    context.font = "10px system-ui, sans-serif";
    for (const node of all) {
      const [x, y] = place(node);
      context.fillText(shorten(node.name, 14), x, y + (node.hasNeighbourOnLeft ? -14 : 22));
    }
  }

  function fit() {
    const extent = (axis) => all.reduce(
      ([low, high], node) => [Math.min(low, node[axis]), Math.max(high, node[axis])], [Infinity, -Infinity]);
    const [[left, right], [top, bottom]] = [extent("x"), extent("y")];
    view.scale = Math.min(canvas.clientWidth / (right - left + 60), canvas.clientHeight / (bottom - top + 60), 3);
    view.x = (canvas.clientWidth - (left + right) * view.scale) / 2;
    view.y = (canvas.clientHeight - (top + bottom) * view.scale) / 2;
    draw();
  }

  function zoom(factor, x = canvas.clientWidth / 2, y = canvas.clientHeight / 2) {
    Object.assign(view, { scale: view.scale * factor, x: x + (view.x - x) * factor, y: y + (view.y - y) * factor });
    draw();
  }

  function colourBy(choice) {
    const groupOf = (node) => (choice === "module" ? `module ${node.module}` : node.ranks[choice]);
    const sizes = new Map();
    for (const group of all.map(groupOf).filter(Boolean)) sizes.set(group, (sizes.get(group) ?? 0) + 1);
    const largest = [...sizes].sort((one, other) => other[1] - one[1]).slice(0, COLOURS.length);
    const colours = new Map(largest.map(([group], index) => [group, COLOURS[index]]));
    for (const node of all) node.colour = colours.get(groupOf(node)) ?? GREY;
    const others = all.filter((node) => node.colour === GREY).length;
    if (choice === "module") largest.sort((one, other) => one[0].localeCompare(other[0], "en", { numeric: true }));
    const entries = largest.map(([group, size]) => [`${group} (${size})`, colours.get(group)]);
    fillKey(byId("node-key"), others ? [...entries, [`other (${others})`, GREY]] : entries);
  }

  const select = byId("colour-by");
  const ranks = data.ranks.filter((rank) => all.some((node) => node.ranks[rank]));
  select.append(...["module", ...ranks].map((choice) => new Option(choice)));
  select.onchange = () => { colourBy(select.value); draw(); };
  // Modules say nothing when they are all lone pairs.
  if (all.every((node) => node.degree === 1) && ranks.includes("phylum")) select.value = "phylum";
  colourBy(select.value);
  fillKey(byId("edge-key"), data.patterns.map((pattern, index) => [pattern, EDGE_COLOURS[index]]));

  byId("zoom-in").onclick = () => zoom(1.5);
  byId("zoom-out").onclick = () => zoom(1 / 1.5);
  byId("zoom-reset").onclick = fit;
  canvas.addEventListener("wheel", (event) => {
    if (!event.ctrlKey && !event.metaKey) return; // Plain scrolling belongs to the page.
    event.preventDefault();
    zoom(event.deltaY < 0 ? 1.15 : 1 / 1.15, event.offsetX, event.offsetY);
  }, { passive: false });
  canvas.onpointerdown = () => { dragged = 0; };
  canvas.onpointermove = (event) => {
    if (event.buttons) {
      dragged += Math.hypot(event.movementX, event.movementY);
      view.x += event.movementX;
      view.y += event.movementY;
      return draw();
    }
    const node = nearest(all, place, event);
    showTooltip(event, node && `${node.name}\n${finestTaxon(node)}\n${node.degree} edges, module ${node.module}`);
    if (node !== hovered) { hovered = node; draw(); }
  };
  canvas.onpointerleave = (event) => { hovered = null; showTooltip(event, ""); draw(); };
  canvas.onclick = (event) => {
    const node = nearest(all, place, event);
    if (node && dragged < 4) searchFor(node.name);
  };
  drawNowAndOnResize(fit);
}

if (byId("network")) setUpNetwork(byId("network"));
