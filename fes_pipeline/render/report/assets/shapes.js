// Whole networks: the roles of nodes, robustness, and each group's own network.

const SHARES = { low: 0, high: 1, ticks: [0, 0.25, 0.5, 0.75, 1] };
const colourOfGuild = (guild) => (guild <= data.guilds.length && COLOURS[guild - 1]) || GREY;

function drawLine(context, points, colour, dashes = []) {
  Object.assign(context, { strokeStyle: colour, lineWidth: dashes.length ? 1 : 2 });
  context.setLineDash(dashes);
  context.beginPath();
  for (const point of points) context.lineTo(...point);
  context.stroke();
}

function drawRoles(canvas, { roles, limits: [connector, hub] }) {
  const scores = roles.map((node) => node[4]);
  const [low, high] = [Math.floor(Math.min(-1, ...scores) - 0.2), Math.ceil(Math.max(hub, ...scores) + 0.2)];
  const step = Math.ceil((high - low) / 8);
  const ticks = Array.from({ length: high - low + 1 }, (_, k) => low + k).filter((tick) => tick % step === 0);
  const across = { ...SHARES, low: -0.04, label: "Links to other guilds (Pi)" };
  const { context, x, y } = drawAxes(canvas, across, { low, high, ticks, label: "Links within its guild (Zi)" });
  const place = (node) => [x(node[3]), y(node[4])];
  drawLine(context, [[x(connector), y(low)], [x(connector), y(high)]], INK, [5, 4]);
  drawLine(context, [[x(across.low), y(hub)], [x(1), y(hub)]], INK, [5, 4]);
  for (const node of roles) drawDot(context, ...place(node), 3, colourOfGuild(node[2]));
  canvas.onpointermove = (event) => {
    const node = nearest(roles, place, event);
    showTooltip(event, node && `${node[0]}\n${node[1]}, guild ${node[2]}`);
  };
  canvas.onpointerleave = (event) => showTooltip(event, "");
}

function drawRobustness(side, curves) {
  const axes = [{ ...SHARES, label: "Share of nodes lost" }, { ...SHARES, label: "Largest component" }];
  const { context, x, y } = drawAxes(byId(`robustness-${side}`), ...axes);
  const colours = curves.map((_, number) => COLOURS[number % COLOURS.length]);
  curves.forEach((own, number) => {
    drawLine(context, own[side].map((share, k) => [x(k / (own[side].length - 1)), y(share)]), colours[number]);
  });
  fillKey(byId("robustness-key"), curves.map(([name], number) => [name, colours[number]]));
}

function drawOwnNetwork(canvas, nodes, edges, mostEdges) {
  const extents = [0, 1].map((axis) => nodes.reduce(
    ([low, high], node) => [Math.min(low, node[axis]), Math.max(high, node[axis])], [Infinity, -Infinity]));
  const scale = Math.min((canvas.clientWidth - 20) / Math.max(...extents.map(([low, high]) => high - low + 30)), 1);
  const place = (node) => extents.map(([low, high], axis) => canvas.clientWidth / 2 + scale * (node[axis] - (low + high) / 2));
  const degrees = nodes.map(() => 0);
  for (const [a, b] of edges) { degrees[a]++; degrees[b]++; }
  const lightness = Math.min(1, Math.max(0.3, 14 / Math.sqrt(mostEdges)));
  const lines = edges.map(([a, b, pattern, spearman, probability]) => ({
    from: place(nodes[a]), to: place(nodes[b]), ...styleOfEdge({ pattern, spearman, probability }, lightness, 1),
  }));
  const dots = nodes.map((node, number) => {
    const [x, y] = place(node);
    const radius = Math.max(1, Math.min(scale, 0.5) * (4 + 3.5 * Math.sqrt(Math.min(degrees[number], 16))));
    return { x, y, radius, colour: colourOfGuild(node[2]), table: node[3], opacity: degrees[number] ? 1 : 0.15 };
  });
  paintScene(canvas, { lines, dots, labels: [] });
  canvas.onpointermove = (event) => {
    const number = nearest(nodes.keys(), (k) => place(nodes[k]), event);
    showTooltip(event, number !== null && `${nodes[number][4]}\n${count(degrees[number])} edges here`);
  };
  canvas.onpointerleave = (event) => showTooltip(event, "");
}

drawNowAndOnResize(() => {
  const { groups, curves } = data.shapes;
  if (byId("roles")) {
    drawRoles(byId("roles"), data.shapes);
    for (const side of [1, 2]) drawRobustness(side, curves);
  }
  if (!byId("own-network-1")) return;
  const mostEdges = Math.max(...groups.edges.map((own) => own.length));
  groups.edges.forEach((own, side) => drawOwnNetwork(byId(`own-network-${side + 1}`), groups.nodes, own, mostEdges));
});
