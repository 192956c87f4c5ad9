// The table of pairs.

const COLUMNS = [
  { title: "Feature A", key: (pair) => nameOf(pair.a), feature: "a" },
  { title: "Feature B", key: (pair) => nameOf(pair.b), feature: "b" },
  ...(data.edges.probability ? [{ title: "Probability", key: (pair) => pair.probability, format: (value) => value?.toFixed(2) ?? "" }] : []),
  { title: "p", key: (pair) => pair.log10_p, format: formatP },
  { title: "Adjusted p", key: (pair) => pair.log10_adjusted, format: formatP },
  { title: "Spearman", key: (pair) => pair.spearman, format: (value) => value.toFixed(2) },
  { title: "Log odds ratio", key: (pair) => pair.log_odds_ratio, format: (value) => value?.toFixed(2) ?? "" },
  { title: "Pattern", key: patternOf },
];
const ROWS_AT_ONCE = 1000;
const sorting = { column: COLUMNS.find(({ title }) => title === "p"), direction: 1 };
const allPairs = [...edges, ...data.pairs.filter((pair) => !pair.isEdge)];

function makeRow(pair) {
  const row = element("tr");
  for (const { key, format, feature } of COLUMNS) {
    const cell = format ? element("td", format(key(pair)), "number") : element("td", key(pair), feature ? "name" : "");
    if (feature) cell.title = `${features.get(pair[feature]).id}\n${lineageOf(features.get(pair[feature]))}`;
    row.append(cell);
  }
  row.tabIndex = 0;
  row.onclick = () => choosePair(pair);
  row.onkeydown = (event) => event.key === "Enter" && choosePair(pair);
  return row;
}

function listPairs(nRows = ROWS_AT_ONCE) {
  const { column, direction } = sorting;
  const onlyMissed = byId("only-missed").checked;
  const found = allPairs
    .filter((pair) => filter.passes(pair) && filter.matches(pair) && (pair.missed || !onlyMissed))
    .sort((one, other) => direction * ((column.key(one) > column.key(other)) - (column.key(one) < column.key(other))));
  const shown = found.slice(0, nRows);
  byId("pairs").tBodies[0].replaceChildren(...shown.map((pair) => (pair.row ??= makeRow(pair))));
  const nEdges = found.filter((pair) => pair.isEdge).length;
  const others = found.length > nEdges ? `, and ${count(found.length - nEdges)} other pairs` : "";
  byId("shown").textContent = `${count(nEdges)} of ${count(data.nEdges)} edges${others}.`;
  byId("more").hidden = shown.length === found.length;
  byId("more").onclick = () => listPairs(nRows + ROWS_AT_ONCE);
  for (const { heading } of COLUMNS) heading.removeAttribute("aria-sort");
  column.heading.setAttribute("aria-sort", direction > 0 ? "ascending" : "descending");
  if (shown.length && !shown.includes(chosenPair)) choosePair(shown[0]);
}

if (byId("pairs")) {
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
  byId("only-missed").onchange = () => listPairs();
  filter.listeners.push(listPairs);
  listPairs();
  addEventListener("resize", () => drawScatter(chosenPair));
}
