// The pairs that differ between groups, each with every group's data.

const differences = (() => {
  const { a, b, log10_adjusted, ...byGroup } = decodeColumns(data.differences.pairs);
  // Correlations are in hundredths, and -128 is a missing one.
  const spearmanOf = (row) => Object.values(byGroup).map((column) => (column[row] === -128 ? null : column[row] / 100));
  return Array.from(a, (_, row) => ({ a: a[row], b: b[row], log10_adjusted: log10_adjusted[row], spearman: spearmanOf(row) }));
})();

function setUpDifferences({ groups, quantiles, nDifferent }) {
  function draw(pair) {
    const ends = pair ? [pair.a, pair.b] : [];
    const hasData = pair && ends.every((end) => quantiles[0][end]);
    byId("difference-plots").hidden = !hasData;
    byId("difference-note").hidden = !pair || hasData;
    if (!hasData) return;
    quantiles.forEach((encoded, number) => {
      byId(`correlation-${number + 1}`).textContent = `Spearman ${pair.spearman[number]?.toFixed(2) ?? "–"}`;
      drawRanks(byId(`group-${number + 1}`), ends.map(nameOf), ends.map((end) => encoded[end]));
    });
  }

  const listing = new Listing("differences", [
    featureColumn("Feature A", "a"),
    featureColumn("Feature B", "b"),
    ...groups.map((group, number) => decimalColumn(`Spearman in ${group}`, (pair) => pair.spearman[number])),
    pColumn("Adjusted p of the difference", (pair) => pair.log10_adjusted),
  ], "Adjusted p of the difference", draw);
  filter.listeners.push(() => {
    listing.show(differences.filter((pair) => choice.covers(pair.a, pair.b)));
    listing.chooseFirstIfGone();
    const room = differences.length < nDifferent ? ` This page has room for the strongest ${count(differences.length)}; differences.tsv has all.` : "";
    byId("differences-shown").textContent = `${count(listing.found.length)} of ${counted(nDifferent, "difference")}.${room}`;
  });
  addEventListener("resize", () => draw(listing.chosen));
}

if (byId("differences")) setUpDifferences(data.differences);
featureFacts.push(() => {
  const nDifferent = differences.filter((pair) => choice.covers(pair.a, pair.b)).length;
  return [["Between groups", [nDifferent ? jumpTo("differences", `See its ${counted(nDifferent, "difference")}`) : "No difference is listed."]]];
});
