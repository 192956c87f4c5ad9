// The roles of the nodes, and the robustness of whole networks.

const SHARES = { low: 0, high: 1, ticks: ticksAt([0, 0.25, 0.5, 0.75, 1]) };
const colourOfGuild = (guild) => (guild <= data.guilds.length && COLOURS[guild - 1]) || GREY;

function drawRoles(canvas, { roles, limits: [connector, hub] }) {
  const nodes = roles.map(([name, role, guild, participation, z]) => ({ name, role, guild, participation, z }));
  const scores = nodes.map((node) => node.z);
  const [low, high] = [Math.floor(Math.min(-1, ...scores) - 0.2), Math.ceil(Math.max(hub, ...scores) + 0.2)];
  const across = { ...SHARES, low: -0.04, label: "Links to other guilds (Pi)" };
  const { context, x, y } = drawAxes(canvas, across, axisOver(low, high, "Links within its guild (Zi)", 0));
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

/** Each of `curves` is a network's name, its curve for random loss (in place 1), and that for loss of hubs (in place 2). */
function plotRobustness(title, place, curves) {
  const colourOf = (number) => COLOURS[number % COLOURS.length];
  return {
    title,
    key: curves.map(([name], number) => [name, colourOf(number)]),
    draw(canvas) {
      const { context, x, y } = drawAxes(canvas, { ...SHARES, label: "Share of nodes lost" }, { ...SHARES, label: "Largest component" });
      curves.forEach((network, number) => {
        drawLine(context, network[place].map((share, k) => [x(k / (network[place].length - 1)), y(share)]), colourOf(number));
      });
    },
  };
}

if (byId("topology-pictures")) {
  addPicture("topology-pictures", "roles", { title: "Roles", note: "coloured by guild", draw: (canvas) => drawRoles(canvas, data.topology) });
  addPicture("topology-pictures", "robustness-1", plotRobustness("Nodes lost at random", 1, data.topology.curves));
  addPicture("topology-pictures", "robustness-2", plotRobustness("Hubs lost first", 2, data.topology.curves));
}
