// Each compared group's own network.

/** Draw one group's network. A node is [x, y, guild, table, name], and all groups have the same nodes. */
function drawOwnNetwork(canvas, nodes, edges, mostEdges) {
  const extents = [0, 1].map((axis) => nodes.reduce(
    ([low, high], node) => [Math.min(low, node[axis]), Math.max(high, node[axis])], [Infinity, -Infinity]));
  const scale = Math.min((canvas.clientWidth - 20) / Math.max(...extents.map(([low, high]) => high - low + 30)), 1);
  const place = (node) => extents.map(([low, high], axis) => canvas.clientWidth / 2 + scale * (node[axis] - (low + high) / 2));
  const degrees = nodes.map(() => 0);
  for (const [a, b] of edges) { degrees[a]++; degrees[b]++; }
  const lightness = Math.min(1, Math.max(0.3, 14 / Math.sqrt(mostEdges)));
  const lines = edges.map(([a, b, pattern, spearman, kind]) => ({
    from: place(nodes[a]), to: place(nodes[b]), ...styleOfEdge({ pattern, spearman, kind }, lightness, 1),
  }));
  const dots = nodes.map((node, number) => {
    const [x, y] = place(node);
    const radius = Math.max(1, Math.min(scale, 0.5) * (4 + 3.5 * Math.sqrt(Math.min(degrees[number], 16))));
    return { x, y, radius, colour: colourOfGuild(node[2]), table: node[3], opacity: degrees[number] ? 1 : 0.15 };
  });
  paintScene(canvas, { lines: inDrawingOrder(lines), dots, labels: [] });
  canvas.onpointermove = (event) => {
    const number = nearest(nodes.keys(), (k) => place(nodes[k]), event);
    showTooltip(event, number !== null && `${nodes[number][4]}\n${count(degrees[number])} edges here`);
  };
  canvas.onpointerleave = (event) => showTooltip(event, "");
}

if (byId("own-networks")) {
  const { nodes, edges: edgesByGroup, titles } = data.groupNetworks;
  const mostEdges = Math.max(...edgesByGroup.map((listed) => listed.length));
  edgesByGroup.forEach((listed, group) => {
    const draw = (canvas) => drawOwnNetwork(canvas, nodes, listed, mostEdges);
    addPicture("own-networks", `own-network-${group + 1}`, { ...titles[group], draw }, "square");
  });
}
