// The data of the chosen pair: its scores, its abundances and its windows.

// Each analysis may add a function here. It takes a pair, and returns further views of it by their names.
const pairViews = [];

const SCORE_NOTES = {
  "adjusted score": `An adjusted score says how high a ${data.nouns[0]} is in a sample, once the design of the study is allowed for. So samples that lack it still differ.`,
  "rank within its block": "Each sample is ranked among the like samples of its block.",
  rank: "",
};
const SCORE_NOTE = `The correlation is that of these scores, in standard deviations. ${SCORE_NOTES[data.scoreName]} A larger mark stands for several samples.`;

/** Make the views of the scores and of the abundances of two series. */
function viewsOfSeries(a, b, correlation, nSamples, scoreNote = SCORE_NOTE) {
  if (!a || !b) return {};
  return {
    Scores: () => ({ pictures: [plotScores(a, b, correlation, nSamples)], note: scoreNote }),
    Abundances: () => ({ pictures: [plotAbundances(a, b)] }),
  };
}

/** Plot the ranks that the scan split. A window is an array in the order of `_WINDOW_COLUMNS` in report_pairs.py. */
function plotWindows(pair, marked) {
  const [across, up] = [pair.a, pair.b].map((number, side) => ({
    places: Array.from(bytesOf(data.quantiles[number]), (step) => (step === MISSING_STEP ? NaN : (step + 0.5) / 255)),
    axis: { low: 0, high: 1, ticks: ticksAt([0, 0.5, 1]), label: `${"AB"[side]}: ${nameOf(number)} (quantile)` },
  }));
  const { key, draw } = scatter(across, up, countAbsent(...[pair.a, pair.b].map((number) => seriesOf(data.points, number))));
  return {
    title: "Significant windows",
    note: pair.windows.length < pair.n_windows ? `the strongest ${pair.windows.length} of ${pair.n_windows}` : "",
    key,
    draw(canvas) {
      const { context, x, y } = draw(canvas);
      context.strokeStyle = WINDOW_COLOUR;
      for (const [left, , right, bottom, , top] of pair.windows) context.strokeRect(x(left), y(top), x(right) - x(left), y(bottom) - y(top));
      const [[left, middleX, right], [bottom, middleY, top]] = [marked.slice(0, 3).map(x), marked.slice(3, 6).map(y)];
      const [outerOfLeft, outerOfRight] = marked.at(-1) > 0 ? [bottom, top] : [top, bottom];
      context.fillStyle = `${WINDOW_COLOUR}28`;
      context.fillRect(left, middleY, middleX - left, outerOfLeft - middleY);
      context.fillRect(middleX, middleY, right - middleX, outerOfRight - middleY);
      context.lineWidth = 3;
      context.strokeRect(left, top, right - left, bottom - top);
    },
  };
}

const WINDOW_COLOUR = "#009e73";
let markedWindow = null;

function rangeColumn(title, first) {
  const span = ({ cells }) => cells.slice(first, first + 2).map((value) => Number(value.toPrecision(3))).join(" to ");
  return { title, key: span };
}

const windowListing = new Listing("windows", "windows", [
  rangeColumn("Values of A", 6),
  rangeColumn("Values of B", 8),
  countColumn("Samples", ({ cells }) => sumOf(cells.slice(10, 14))),
  decimalColumn("Log odds ratio", ({ cells }) => cells[15]),
  pColumn("p", ({ cells }) => cells[14]),
], { onChoose: markWindow });

function markWindow(item) {
  markedWindow?.row.classList.remove("chosen");
  markedWindow = item;
  item.row.classList.add("chosen");
  pairPanel.pictures[0]?.show({ subject: pairPanel.described.title, ...plotWindows(pairPanel.item, item.cells) });
}

function viewWindows(pair) {
  windowListing.show(pair.windows.map((cells) => ({ cells })));
  markedWindow = windowListing.found[0];
  markedWindow.row.classList.add("chosen");
  const ranks = data.nBlocks > 1 ? `Ranks are within ${count(data.nBlocks)} blocks of like samples, and tied` : "Tied";
  return {
    pictures: [plotWindows(pair, markedWindow.cells)],
    note: `A window is a part of the data in which the two are linked. Its shaded quarters hold more samples than chance would give.
      ${ranks} values are spread at random over their band.`,
  };
}

// A cause is a feature's number, minus a factor's number, or the smallest integer for none.
const nameCause = ({ cause }) => (cause >= 0 ? nameOf(cause) : cause > -(2 ** 31) ? `factor ${-cause}` : "");

function describePair(pair) {
  const ends = isCurve(pair) && bendOf(pair).across === pair.b ? [pair.b, pair.a] : [pair.a, pair.b];
  const [across, up] = ends.map((number) => seriesOf(data.points, number));
  const views = viewsOfSeries(across, up, pair.spearman, data.nSamples);
  if (pair.windows?.length && data.quantiles[pair.a] && data.quantiles[pair.b]) views.Windows = () => viewWindows(pair);
  for (const addViews of pairViews) Object.assign(views, addViews(pair));
  const verb = isCurve(pair) && { hump: "peaks", U: "dips" }[bendOf(pair).name];
  const notes = [
    verb && `${nameOf(ends[1])} ${verb} at middling amounts of ${nameOf(ends[0])}.`,
    nameCause(pair) && pair.kind !== 0 && `The link is best explained by ${nameCause(pair)}.`,
  ];
  return { title: `${nameOf(pair.a)} and ${nameOf(pair.b)}`, note: notes.filter(Boolean).join(" "), views };
}

const pairPanel = new Panel("detail", describePair);
