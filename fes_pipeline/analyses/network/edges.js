// The page's edges, their shapes, and their filters.

const NON_MONOTONE = data.patterns.indexOf("non-monotone");
const keyOfPair = (a, b) => `${Math.min(a, b)} ${Math.max(a, b)}`;

// `_encode_edges` in report.py explains the columns. The first `data.nDrawn` edges are drawn.
const edges = (() => {
  const { spearman, shape, probability, ...plainColumns } = decodeColumns(data.edges);
  const listed = new Map(data.pairs.map((pair) => [keyOfPair(pair.a, pair.b), pair]));
  const isListed = new Set(data.pairs.map((pair) => pair.a));
  return Array.from(shape, (code, row) => {
    const [a, b] = [plainColumns.a[row], plainColumns.b[row]];
    const edge = (isListed.has(a) && listed.get(keyOfPair(a, b))) || {
      spearman: spearman[row] / 100,
      pattern: code % data.patterns.length,
      probability: probability && probability[row] / 100,
      missed: code >= data.patterns.length,
      significant: true,
    };
    for (const name in plainColumns) edge[name] = plainColumns[name][row];
    edge.isEdge = true;
    return edge;
  });
})();

let edgeOfKey = null;

function findEdge(a, b) {
  edgeOfKey ??= new Map(edges.map((edge) => [keyOfPair(edge.a, edge.b), edge]));
  return edgeOfKey.get(keyOfPair(a, b));
}

const N_BINS = 5;
const LEAST_Z = 2; // A curve bends only if it rises and falls by so many standard errors.

/** Put each sample of a series into a fifth of its ranks. A larger tie at the bottom, as of zeros, is one bin. */
function binsOf(series) {
  if (series.bins) return series.bins;
  const sorted = Float64Array.from(series.scores.filter(Number.isFinite)).sort();
  const nLowest = Math.max(sorted.lastIndexOf(sorted[0]) + 1, sorted.length / N_BINS);
  const tops = Array.from({ length: N_BINS - 1 }, (_, bin) => sorted[Math.ceil(nLowest + (bin * (sorted.length - nLowest)) / (N_BINS - 1)) - 1]);
  return (series.bins = series.scores.map((score) => (Number.isFinite(score) ? tops.filter((top) => score > top).length : -1)));
}

/** Measure, in standard errors, how clearly y peaks between two ranges of x, and how clearly it dips. */
function measureBends(x, y) {
  const bins = Array.from({ length: N_BINS }, () => ({ n: 0, sum: 0 }));
  binsOf(x).forEach((bin, sample) => {
    if (bin < 0 || Number.isNaN(y.scores[sample])) return;
    bins[bin].n++;
    bins[bin].sum += y.scores[sample];
  });
  const filled = bins.filter(({ n }) => n);
  const rise = (from, to) => (to.sum / to.n - from.sum / from.n) / Math.sqrt(1 / from.n + 1 / to.n);
  const standOut = (sign) => Math.max(0, ...filled.slice(1, -1).map((middle, place) => {
    const over = (others) => Math.max(...others.map((other) => sign * rise(other, middle)));
    return Math.min(over(filled.slice(0, place + 1)), over(filled.slice(place + 2)));
  }));
  return { peak: standOut(1), dip: standOut(-1) };
}

/** Say which way a non-monotone pair bends, going by the points of its plot: {name, across}, where `across` is the feature on the x axis. */
function bendOf(pair) {
  if (pair.bend) return pair.bend;
  const [a, b] = [pair.a, pair.b].map((number) => seriesOf(data.points, number));
  if (!a || !b) return { name: "non-monotone", across: pair.a };
  const ways = [{ across: pair.a, ...measureBends(a, b) }, { across: pair.b, ...measureBends(b, a) }];
  const [{ across, peak, dip }] = ways.sort((one, other) => Math.max(other.peak, other.dip) - Math.max(one.peak, one.dip));
  const [weaker, stronger] = [Math.min(peak, dip), Math.max(peak, dip)];
  let name = peak > dip ? "hump" : "U";
  if (stronger < LEAST_Z) name = "non-monotone";
  else if (weaker >= Math.max(LEAST_Z, stronger / 2)) name = "wave";
  return (pair.bend = { name, across });
}

const isCurve = (pair) => pair.significant && pair.pattern === NON_MONOTONE;

/** Describe a pair's shape. Against a variable's labels, a direction is named by its label. */
function describeShape(pair) {
  if (!pair.significant) return "not significant";
  if (isCurve(pair)) return bendOf(pair).name;
  return (data.labels[pair.b] ?? data.labels[pair.a])?.[pair.pattern] ?? data.patterns[pair.pattern];
}

function isAskedAbout(pair) {
  const listShapes = () => (pair.significant ? [data.patterns[pair.pattern], isCurve(pair) && bendOf(pair).name] : []);
  return choice.covers(pair.a, pair.b, listShapes);
}

filter.reach(edges);
filter.edgeTests.push(() => byId("only-missed").checked && ((pair) => pair.missed));
if (byId("probability")) {
  filter.edgeTests.push(() => {
    const least = byId("probability").valueAsNumber;
    byId("probability-shown").textContent = least ? `≥ ${least / 100}` : "all";
    return least && ((pair) => inHundredths(pair.probability ?? 0) >= least);
  });
  filter.edgeTests.push(() => {
    const { value } = byId("kind");
    return value && ((pair) => pair.kind === Number(value));
  });
}
