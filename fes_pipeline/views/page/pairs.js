const patternOf = (pair) => (pair.significant ? data.patterns[pair.pattern] : "not significant");
const COLUMNS = [
  { title: "Feature A", key: (pair) => data.features[pair.a].name, feature: "a" },
  { title: "Feature B", key: (pair) => data.features[pair.b].name, feature: "b" },
  { title: "p", key: (pair) => pair.log10_p, format: formatP },
  { title: "Adjusted p", key: (pair) => Math.log10(pair.p_adjusted), format: formatP },
  { title: "Spearman", key: (pair) => pair.spearman, format: (value) => value.toFixed(2) },
  { title: "Log odds ratio", key: (pair) => pair.log_odds_ratio, format: (value) => value?.toFixed(2) ?? "" },
  { title: "Pattern", key: patternOf },
];
const sorting = { column: COLUMNS[2], direction: 1 };
let chosenPair = null;
let markedWindow = 0;

function makeRow(pair) {
  const row = element("tr");
  for (const { key, format, feature } of COLUMNS) {
    const cell = format ? element("td", format(key(pair)), "number") : element("td", shorten(key(pair), 18));
    if (feature) {
      cell.title = key(pair);
      cell.append(element("small", shorten(finestTaxon(data.features[pair[feature]]), 22)));
    }
    row.append(cell);
  }
  row.tabIndex = 0;
  row.onclick = () => choosePair(pair);
  row.onkeydown = (event) => event.key === "Enter" && choosePair(pair);
  return row;
}

function listPairs() {
  const words = byId("search").value.toLowerCase().split(/\s+/);
  const { column, direction } = sorting;
  const shown = data.pairs
    .filter((pair) => words.every((word) => pair.text.includes(word)))
    .filter((pair) => pair.missed || !byId("only-missed").checked)
    .sort((one, other) => direction * ((column.key(one) > column.key(other)) - (column.key(one) < column.key(other))));
  byId("pairs").tBodies[0].replaceChildren(...shown.map((pair) => pair.row));
  byId("shown").textContent = `${shown.length} of the ${data.pairs.length} pairs on this page; pairs.parquet has the rest.`;
  for (const { heading } of COLUMNS) heading.removeAttribute("aria-sort");
  column.heading.setAttribute("aria-sort", direction > 0 ? "ascending" : "descending");
  if (shown.length && !shown.includes(chosenPair)) choosePair(shown[0]);
}

function searchFor(text) {
  byId("search").value = text;
  listPairs();
  byId("search").scrollIntoView({ behavior: "smooth" });
}

function drawScatter(pair) {
  const axis = (side, letter) => ({
    low: 0, high: 1, ticks: [0, 0.5, 1], label: `${letter}: ${shorten(data.features[side].name, 36)} (quantile)`,
  });
  const { context, x, y } = drawAxes(byId("scatter"), axis(pair.a, "A"), axis(pair.b, "B"));
  const [across, up] = [pair.a, pair.b].map((side) => Uint8Array.from(atob(data.quantiles[side]), (c) => c.charCodeAt(0)));
  const radius = across.length > 800 ? 1.5 : 2.2;
  across.forEach((step, sample) => {
    if (step === 255 || up[sample] === 255) return;
    drawDot(context, x((step + 0.5) / 255), y((up[sample] + 0.5) / 255), radius, "#1c243099");
  });
  if (!pair.windows.length) return;
  context.strokeStyle = ACCENT;
  for (const [left, , right, bottom, , top] of pair.windows) {
    context.strokeRect(x(left), y(top), x(right) - x(left), y(bottom) - y(top));
  }
  const window = pair.windows[markedWindow];
  const [[left, middleX, right], [bottom, middleY, top]] = [window.slice(0, 3).map(x), window.slice(3, 6).map(y)];
  const [outerOfLeft, outerOfRight] = window.at(-1) > 0 ? [bottom, top] : [top, bottom];
  context.fillStyle = `${ACCENT}28`;
  context.fillRect(left, middleY, middleX - left, outerOfLeft - middleY);
  context.fillRect(middleX, middleY, right - middleX, outerOfRight - middleY);
  context.lineWidth = 3;
  context.strokeRect(left, top, right - left, bottom - top);
}

function markWindow(index) {
  markedWindow = index;
  [...byId("windows").tBodies[0].rows].forEach((row, place) => row.classList.toggle("chosen", place === index));
  drawScatter(chosenPair);
}

function choosePair(pair) {
  chosenPair?.row.classList.remove("chosen");
  chosenPair = pair;
  pair.row.classList.add("chosen");
  byId("detail-title").textContent = [pair.a, pair.b].map((side) => shorten(data.features[side].name, 60)).join(" and ");
  const some = pair.windows.length < pair.n_windows ? `the strongest ${pair.windows.length} of ${pair.n_windows} ` : "the ";
  byId("detail-note").textContent = [
    data.nPoints < data.nSamples ? `${data.nPoints} of ${data.nSamples} samples.` : "",
    data.nBlocks > 1 ? `Ranks are within the ${data.nBlocks} blocks of like samples.` : "",
    "Tied values, such as zeros, are spread over their band.",
    pair.n_windows ? `Boxes are ${some}windows that are significant within this pair.
      Point at one to shade the two quarters that hold more samples than chance would give.` : "No window is significant.",
  ].join(" ");
  const span = (low, high) => [low, high].map((value) => Number(value.toPrecision(3))).join(" to ");
  byId("windows").hidden = !pair.n_windows;
  byId("windows").tBodies[0].replaceChildren(...pair.windows.map((window, index) => {
    const [lowA, highA, lowB, highB, n00, n01, n10, n11, log10_p, logOdds] = window.slice(6);
    const row = element("tr");
    row.append(
      ...[index + 1, span(lowA, highA), span(lowB, highB)].map((text) => element("td", text)),
      ...[n00 + n01 + n10 + n11, logOdds.toFixed(2), formatP(log10_p)].map((text) => element("td", text, "number")),
    );
    row.onpointerenter = () => markWindow(index);
    return row;
  }));
  markWindow(0);
}

if (byId("pairs")) {
  for (const pair of data.pairs) {
    const names = [pair.a, pair.b].flatMap((side) => [data.features[side].name, ...Object.values(data.features[side].ranks)]);
    pair.text = [...names, patternOf(pair)].join(" ").toLowerCase();
    pair.row = makeRow(pair);
  }
  for (const column of COLUMNS) {
    column.heading = element("th", column.title, column.format ? "number" : "");
    column.heading.tabIndex = 0;
    column.heading.onclick = () => {
      Object.assign(sorting, { column, direction: sorting.column === column ? -sorting.direction : 1 });
      listPairs();
    };
    column.heading.onkeydown = (event) => event.key === "Enter" && column.heading.click();
    byId("pairs").tHead.rows[0].append(column.heading);
  }
  byId("search").oninput = byId("only-missed").onchange = listPairs;
  listPairs();
  addEventListener("resize", () => drawScatter(chosenPair));
}
