// The page's edges, and the filters that the network and the table share.

// `_encode_edges` in the network's report.py explains the columns. The first `data.nDrawn` edges are drawn.
const edges = (() => {
  const columns = decodeColumns(data.edges);
  const listed = new Map(data.pairs.map((pair) => [`${pair.a} ${pair.b}`, pair]));
  for (const pair of data.pairs) pair.log10_adjusted = Math.log10(pair.p_adjusted);
  const isListed = new Set(data.pairs.map((pair) => pair.a));
  return Array.from(columns.a, (a, row) => {
    const edge = (isListed.has(a) && listed.get(`${a} ${columns.b[row]}`)) || {
      a,
      b: columns.b[row],
      log10_p: columns.log10_p[row],
      log10_adjusted: columns.correction[row] < 0 ? -Infinity : columns.log10_p[row] + columns.correction[row] / 1000,
      spearman: columns.spearman[row] / 100,
      log_odds_ratio: columns.effect[row] === -32768 ? null : columns.effect[row] / 100,
      pattern: columns.shape[row] % data.patterns.length,
      probability: columns.probability && columns.probability[row] / 100,
      missed: columns.shape[row] >= data.patterns.length,
      significant: true,
    };
    edge.isEdge = true;
    edge.kind = columns.kind?.[row];
    return edge;
  });
})();

const patternOf = (pair) => (pair.significant ? data.patterns[pair.pattern] : "not significant");

/** Describe a pair's pattern. Against a variable's labels, a direction is named by its label. */
function describePattern(pair) {
  const directions = data.labels[pair.b] ?? data.labels[pair.a];
  return (pair.significant && directions?.[pair.pattern]) || patternOf(pair);
}

const filter = {
  weakest: 0, // The largest log10 p.
  leastProbability: 0, // In hundredths.
  patterns: data.patterns.map(() => true),
  onlyMissed: false, // Only the edges that a correlation would have missed.
  listeners: [],

  passes(pair) {
    if (inHundredths(pair.probability ?? 0) < this.leastProbability || (this.onlyMissed && !pair.missed)) return false;
    if (!pair.significant) return !this.weakest && this.patterns.every(Boolean);
    return pair.log10_p <= this.weakest && this.patterns[pair.pattern];
  },

  matches: (pair) => choice.covers(pair.a, pair.b, patternOf(pair)),

  changed() {
    for (const listener of this.listeners) listener();
  },
};

function setUpFilters() {
  const strengths = edges.slice(0, data.nDrawn).map((edge) => edge.log10_p).sort((one, other) => other - one);
  byId("strength").oninput = ({ target }) => {
    filter.weakest = target.valueAsNumber && strengths[Math.floor((target.valueAsNumber / 100) * (strengths.length - 1))];
    byId("strength-shown").textContent = filter.weakest ? `p ≤ ${formatP(filter.weakest)}` : "all";
    filter.changed();
  };
  byId("probability")?.addEventListener("input", ({ target }) => {
    filter.leastProbability = target.valueAsNumber;
    byId("probability-shown").textContent = filter.leastProbability ? `≥ ${filter.leastProbability / 100}` : "all";
    filter.changed();
  });
  data.patterns.forEach((pattern, index) => {
    const box = Object.assign(element("input"), { type: "checkbox", checked: true, value: pattern });
    const [label, swatch] = [element("label"), element("i")];
    swatch.style.borderTop = `3px ${["solid", "solid", "dashed", "dotted"][index]} ${data.palette.edges[index]}`;
    label.append(box, swatch, pattern);
    box.onchange = () => { filter.patterns[index] = box.checked; filter.changed(); };
    byId("patterns").append(label);
  });
}

byId("only-missed")?.addEventListener("change", ({ target }) => {
  filter.onlyMissed = target.checked;
  filter.changed();
});
if (byId("strength")) setUpFilters();
