// Each edge's support across cohorts: its column, its filter, and its correlation in each cohort.

const NO_CORRELATION = -128;
const cohortTrends = decodeColumns(data.support.trends); // By edge and cohort. Correlations are in hundredths.
const cohortEdges = decodeColumns(data.support.edges);
const placeOfEdge = new Map(Array.from(cohortEdges.a, (a, place) => [keyOfPair(a, cohortEdges.b[place]), place]));

function plotCohorts(pair, place) {
  const { cohorts } = data.support;
  const rows = cohorts.map((cohort, row) => {
    const [spearman, low, high] = ["spearman", "low", "high"].map((name) => cohortTrends[name][place * cohorts.length + row]);
    return { cohort, isTested: spearman !== NO_CORRELATION, spearman: spearman / 100, low: low / 100, high: high / 100 };
  });
  const across = { low: -1, high: 1, ticks: ticksAt([-1, -0.5, 0, 0.5, 1]), label: "Correlation, with its 95% interval" };
  const up = { low: rows.length - 0.5, high: -0.5, ticks: rows.map(({ cohort }, row) => [row, shorten(cohort, 22)]), label: "" };
  return {
    title: isBlank(pair.support) ? "Only a trend has a support" : `Shown to hold in ${pair.support} of ${counted(data.support.nCohorts, "cohort")}`,
    note: isBlank(pair.p_disagree) ? "" : `test of disagreement: p = ${formatP(Math.log10(Math.max(pair.p_disagree, 1e-45)))}`,
    draw(canvas) {
      const { context, x, y } = drawAxes(canvas, across, up);
      drawLine(context, [[x(0), y(up.low)], [x(0), y(up.high)]], GREY, [5, 4]);
      rows.forEach(({ isTested, spearman, low, high }, row) => {
        if (!isTested) return context.fillText("too rare to test", x(0), y(row) + 4);
        drawLine(context, [[x(low), y(row)], [x(high), y(row)]], INK);
        drawDot(context, x(spearman), y(row), 4, INK);
      });
    },
  };
}

edgeColumns.push(countColumn("Support", (edge) => (isBlank(edge.support) ? null : edge.support)));
filter.edgeTests.push(() => {
  const least = Number(byId("least-support").value);
  return least && ((edge) => edge.support >= least);
});
pairViews.push((pair) => {
  const place = placeOfEdge.get(keyOfPair(pair.a, pair.b));
  const note = "Support allows for all pairs that were tested, so it can be lower than the number of intervals that exclude 0.";
  return place === undefined ? {} : { Cohorts: () => ({ pictures: [plotCohorts(pair, place)], note }) };
});
