// The roles of the nodes, and the robustness of whole networks.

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
  const nodes = roles.map(([name, role, guild, participation, z]) => ({ name, role, guild, participation, z }));
  const scores = nodes.map((node) => node.z);
  const [low, high] = [Math.floor(Math.min(-1, ...scores) - 0.2), Math.ceil(Math.max(hub, ...scores) + 0.2)];
  const step = Math.ceil((high - low) / 8);
  const ticks = Array.from({ length: high - low + 1 }, (_, k) => low + k).filter((tick) => tick % step === 0);
  const across = { ...SHARES, low: -0.04, label: "Links to other guilds (Pi)" };
  const { context, x, y } = drawAxes(canvas, across, { low, high, ticks, label: "Links within its guild (Zi)" });
  const place = (node) => [x(node.participation), y(node.z)];
  drawLine(context, [[x(connector), y(low)], [x(connector), y(high)]], INK, [5, 4]);
  drawLine(context, [[x(across.low), y(hub)], [x(1), y(hub)]], INK, [5, 4]);
  for (const node of nodes) drawDot(context, ...place(node), 3, colourOfGuild(node.guild));
  canvas.onpointermove = (event) => {
    const node = nearest(nodes, place, event);
    showTooltip(event, node && `${node.name}\n${node.role}, guild ${node.guild}`);
  };
  canvas.onpointerleave = (event) => showTooltip(event, "");
}

/** Each of `curves` is a network's name, its curve for random loss (panel 1), and that for loss of hubs (panel 2). */
function drawRobustness(panel, curves) {
  const axes = [{ ...SHARES, label: "Share of nodes lost" }, { ...SHARES, label: "Largest component" }];
  const { context, x, y } = drawAxes(byId(`robustness-${panel}`), ...axes);
  const colours = curves.map((_, number) => COLOURS[number % COLOURS.length]);
  curves.forEach((network, number) => {
    drawLine(context, network[panel].map((share, k) => [x(k / (network[panel].length - 1)), y(share)]), colours[number]);
  });
  fillKey(byId("robustness-key"), curves.map(([name], number) => [name, colours[number]]));
}

if (byId("roles")) {
  drawNowAndOnResize(() => {
    drawRoles(byId("roles"), data.topology);
    for (const panel of [1, 2]) drawRobustness(panel, data.topology.curves);
  });
}
