// The picture of the network, which can be filtered, coloured, zoomed and saved.

function setUpNetwork(canvas) {
  const nodes = new Map(data.nodes.map((node) => [node.number, { ...node, ...features.get(node.number) }]));
  const byDegree = [...nodes.values()].sort((one, other) => other.degree - one.degree);
  const drawn = edges.slice(0, data.nDrawn);
  const placed = edges.filter((edge) => nodes.has(edge.a) && nodes.has(edge.b));
  // Each guild's first hub gets a label before any guild's second.
  const hubs = [0, 1, 2].flatMap((turn) => data.guilds.slice(0, COLOURS.length).map((guild) => nodes.get(guild.hub_numbers[turn]))).filter(Boolean);
  const view = { scale: 1, stretch: 1, x: 0, y: 0 };
  const place = (node) => [node.x * view.scale * view.stretch + view.x, node.y * view.scale + view.y];
  let shown = []; // The edges that pass the filters.
  let found = null; // Those of them that the reader asks about, if any choice is made.
  let key = [];
  let hovered = null;
  let dragged = 0; // In pixels, to tell a drag from a click.

  function applyFilter() {
    shown = drawn.filter((edge) => filter.passes(edge));
    found = choice.isMade ? placed.filter((edge) => filter.passes(edge) && isAskedAbout(edge)).slice(0, 10000) : null;
    byId("drawn").textContent = `${count(shown.length)} of ${count(data.nEdges)} edges are drawn.`;
    draw();
  }

  function makeScene() {
    const highlighted = hovered ? shown.filter((edge) => edge.a === hovered.number || edge.b === hovered.number) : found;
    const endsOf = (some) => new Set(some.flatMap((edge) => [edge.a, edge.b]));
    const bright = endsOf(highlighted ?? shown);
    const named = hovered ? new Set([hovered.number]) : choice.named;
    const linesOf = (some, fading) => {
      const lightness = Math.min(1, Math.max(0.25, (22 * Math.max(view.scale, 1)) / Math.sqrt(some.length)));
      return inDrawingOrder(some.map((edge) => ({
        from: place(nodes.get(edge.a)),
        to: place(nodes.get(edge.b)),
        ...styleOfEdge(edge, lightness, fading),
      })));
    };
    const dotOf = (node) => {
      const [x, y] = place(node);
      const radius = Math.max(1.5, Math.min(view.scale, 0.7) * (6 + 11 * Math.sqrt(node.degree / Math.max(byDegree[0].degree, 4))));
      const isBright = bright.has(node.number) || named.has(node.number);
      return { x, y, radius, colour: node.colour, table: data.tables.findLastIndex(({ first }) => first <= node.number) + 1, opacity: isBright ? 1 : 0.15 };
    };
    const leading = new Set(highlighted ? byDegree.filter((node) => named.has(node.number)) : hubs.filter((node) => bright.has(node.number)));
    const toLabel = [...leading, ...byDegree.filter((node) => bright.has(node.number) && !leading.has(node))];
    const dots = byDegree.map(dotOf);
    return {
      lines: highlighted ? [...linesOf(shown, 0.12), ...linesOf(highlighted, 1)] : linesOf(shown, 1),
      dots,
      labels: placeLabels(
        toLabel.map((node) => ({ ...dotOf(node), text: node.name, bold: leading.has(node) })),
        dots,
        canvas,
        view.scale > 1.3 ? 200 : Math.max(Math.min(leading.size, 40), highlighted || byDegree.length < 200 ? 70 : 20),
      ),
    };
  }

  const draw = () => paintScene(canvas, makeScene());

  function fit() {
    const extent = (axis) => byDegree.reduce(
      ([low, high], node) => [Math.min(low, node[axis]), Math.max(high, node[axis])], [Infinity, -Infinity]);
    const [[left, right], [top, bottom]] = [extent("x"), extent("y")];
    view.scale = Math.min((canvas.clientWidth - 50) / (right - left + 30), (canvas.clientHeight - 30) / (bottom - top + 30), 3);
    // Layouts are round, and the canvas is wide.
    view.stretch = Math.max(1, Math.min((canvas.clientWidth - 90) / (right - left + 30) / view.scale, 1.7));
    view.x = (canvas.clientWidth - (left + right) * view.scale * view.stretch) / 2;
    view.y = (canvas.clientHeight - (top + bottom) * view.scale) / 2;
    draw();
  }

  function zoom(factor, x = canvas.clientWidth / 2, y = canvas.clientHeight / 2) {
    Object.assign(view, { scale: view.scale * factor, x: x + (view.x - x) * factor, y: y + (view.y - y) * factor });
    draw();
  }

  function colourBy(attribute) {
    const groupOf = (node) => (attribute in node ? node[attribute] : node.ranks[attribute]);
    const sizes = new Map();
    for (const group of byDegree.map(groupOf).filter(Boolean)) sizes.set(group, (sizes.get(group) ?? 0) + 1);
    const groups = attribute === "guild"
      ? data.guilds.map(({ guild, name }) => [guild, `${guild}: ${name}`])
      : [...sizes].sort((one, other) => other[1] - one[1]).map(([group, size]) => [group, `${attribute === "module" ? "module " : ""}${group} (${size})`]);
    const colours = new Map(groups.slice(0, COLOURS.length).map(([group], index) => [group, COLOURS[index]]));
    for (const node of byDegree) node.colour = colours.get(groupOf(node)) ?? data.palette.other;
    key = groups.slice(0, COLOURS.length).map(([group, label]) => [label, colours.get(group)]);
    if (byDegree.some((node) => node.colour === data.palette.other)) key.push(["other", data.palette.other]);
    fillKey(byId("node-key"), key);
  }

  const select = byId("colour-by");
  const ranks = data.ranks.filter((rank) => byDegree.some((node) => node.ranks[rank]));
  select.append(...["guild", "module", ...ranks].map((attribute) => new Option(attribute)));
  select.onchange = () => { colourBy(select.value); draw(); };
  if (!data.guilds.length) select.value = ranks.includes("phylum") ? "phylum" : "module";
  colourBy(select.value);

  byId("export").onclick = () => {
    const svg = sceneAsSvg(makeScene(), key, canvas.clientWidth, canvas.clientHeight);
    download(new Blob([svg], { type: "image/svg+xml" }), `network ${choice.text}`, "svg");
  };
  byId("zoom-in").onclick = () => zoom(1.5);
  byId("zoom-out").onclick = () => zoom(1 / 1.5);
  byId("zoom-reset").onclick = fit;
  canvas.addEventListener("wheel", (event) => {
    if (!event.ctrlKey && !event.metaKey) return; // Plain scrolling belongs to the page.
    event.preventDefault();
    zoom(event.deltaY < 0 ? 1.15 : 1 / 1.15, event.offsetX, event.offsetY);
  }, { passive: false });
  let spread = 0; // Between two fingers, in pixels.
  const onTouch = (event) => {
    if (event.touches.length !== 2) return (spread = 0);
    event.preventDefault(); // The browser would zoom the whole page.
    const [one, other] = event.touches;
    const { left, top } = canvas.getBoundingClientRect();
    const now = Math.hypot(one.clientX - other.clientX, one.clientY - other.clientY);
    if (spread && now) zoom(now / spread, (one.clientX + other.clientX) / 2 - left, (one.clientY + other.clientY) / 2 - top);
    [spread, dragged] = [now, Infinity];
  };
  for (const name of ["touchstart", "touchmove", "touchend"]) canvas.addEventListener(name, onTouch, { passive: false });
  canvas.onpointerdown = () => { dragged = 0; };
  canvas.onpointermove = (event) => {
    if (spread) return;
    if (event.buttons) {
      dragged += Math.hypot(event.movementX, event.movementY);
      view.x += event.movementX;
      view.y += event.movementY;
      return draw();
    }
    const node = nearest(byDegree, place, event);
    showTooltip(event, node && `${node.name}\n${lineageOf(node)}\n${count(node.degree)} edges, guild ${node.guild}`);
    if (node !== hovered) { hovered = node; draw(); }
  };
  canvas.onpointerleave = (event) => { hovered = null; showTooltip(event, ""); draw(); };
  canvas.onclick = (event) => {
    if (dragged >= 4) return;
    const node = nearest(byDegree, place, event);
    if (node) goTo(addressOf(node.number));
  };
  filter.listeners.push(applyFilter);
  fillKey(byId("edge-key"), data.patterns.map((pattern, place) => [pattern, data.palette.edges[place], ["━", "━", "╍", "┉"][place]]));
  // A phone reports a new height as its address bar slides away, and that must not undo a zoom.
  let fittedWidth = canvas.clientWidth;
  new ResizeObserver(() => {
    (canvas.clientWidth === fittedWidth ? draw : fit)();
    fittedWidth = canvas.clientWidth;
  }).observe(canvas);
  fit();
}

if (byId("network")) starters.push(() => setUpNetwork(byId("network")));
