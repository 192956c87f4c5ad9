// The data and the windows of the chosen pair.

let chosenPair = null;
let markedWindow = 0;

/** Plot a pair's samples, given its two names and encoded quantiles, and return the scales. */
function drawRanks(canvas, names, encoded) {
  const axis = (side) => ({ low: 0, high: 1, ticks: [0, 0.5, 1], label: `${"AB"[side]}: ${names[side]} (quantile)` });
  const { context, x, y } = drawAxes(canvas, axis(0), axis(1));
  const [across, up] = encoded.map(bytesOf);
  const radius = across.length > 800 ? 1.5 : across.length > 100 ? 2.2 : 3.5;
  across.forEach((step, sample) => {
    if (step === 255 || up[sample] === 255) return;
    drawDot(context, x((step + 0.5) / 255), y((up[sample] + 0.5) / 255), radius, `${INK}99`);
  });
  return { context, x, y };
}

// Windows must be drawn on the ranks that the scan split. For a pair without any, adjusted scores show more.
const showsScores = (pair) => data.scoreQuantiles && !pair.windows?.length;
const quantilesOf = (pair) => [pair.a, pair.b].map((side) => (showsScores(pair) ? data.scoreQuantiles : data.quantiles)[side]);

/** Plot a pair with its windows. Each is an array in the order of `_WINDOW_COLUMNS` in report.py. */
function drawScatter(pair) {
  if (!pair) return;
  const encoded = quantilesOf(pair);
  byId("scatter").hidden = !encoded.every(Boolean);
  if (byId("scatter").hidden) return;
  const { context, x, y } = drawRanks(byId("scatter"), [pair.a, pair.b].map(nameOf), encoded);
  if (!pair.windows?.length) return;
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
  chosenPair?.row?.classList.remove("chosen");
  chosenPair = pair;
  byId("detail").hidden = !pair;
  if (!pair) return;
  pair.row?.classList.add("chosen");
  byId("detail-title").textContent = `${nameOf(pair.a)} and ${nameOf(pair.b)}`;
  byId("detail-note").textContent = describeScatter(pair);
  const span = (low, high) => [low, high].map((value) => Number(value.toPrecision(3))).join(" to ");
  byId("windows").hidden = !pair.n_windows;
  byId("windows").tBodies[0].replaceChildren(...(pair.windows ?? []).map((window, index) => {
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

function describeScatter(pair) {
  if (!quantilesOf(pair).every(Boolean)) return "This page has no room for this pair's data: fes plot draws it.";
  const some = pair.windows?.length < pair.n_windows ? `the strongest ${pair.windows.length} of ${pair.n_windows} ` : "the ";
  const boxes = pair.n_windows
    ? `Boxes are ${some}windows that are significant within this pair; their p allows for its other windows.
      Point at one to shade the two quarters that hold more samples than chance would give.`
    : "No window is significant.";
  const inBlocks = data.nBlocks > 1 ? `Ranks are within the ${data.nBlocks} blocks of like samples.` : "";
  return [
    data.nPoints < data.nSamples ? `${data.nPoints} of ${data.nSamples} samples.` : "",
    showsScores(pair) ? "Ranks are of the adjusted scores." : `${inBlocks} Tied values, such as zeros, are spread over their band.`,
    pair.windows ? boxes : "fes plot draws this pair's windows.",
  ].join(" ");
}
