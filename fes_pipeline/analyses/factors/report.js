// The factors, with their followers and their samples.

const loadings = decodeColumns(data.factors.loadings); // In hundredths, by factor and feature.
const findFactor = (number) => data.factors.rows.find(({ factor }) => factor === number);

function listFollowers(factor) {
  const values = loadings[factor] ?? [];
  const numbers = [...values.keys()].filter((number) => values[number] && features.has(number));
  return numbers.sort((one, other) => Math.abs(values[other]) - Math.abs(values[one]));
}

topics.set("factor", {
  title: (number) => findFactor(number) && `Factor ${number}: a cause that nobody measured`,
  members: listFollowers,
  column: (factor) => decimalColumn("Correlation with the factor", ({ number }) => loadings[factor][number] / 100),
  facts(number) {
    const { size, follows, apart, highest, lowest } = findFactor(number);
    return [
      ["Moves", [size]],
      ["Metadata", [follows]],
      ["Samples", [apart]],
      ["Highest in", [highest]],
      ["Lowest in", [`${lowest}. factor_scores.tsv has all samples.`]],
    ];
  },
});

featureFacts.push((number) => {
  const followed = Object.entries(loadings).filter(([, values]) => values[number]);
  const describe = ([factor, values]) => [
    values[number] > 0 ? "rises with " : "falls with ", linkToTopic("factor", factor), ` (${(values[number] / 100).toFixed(2)})`,
  ];
  return [["Factors", withCommas(followed.map(describe)).flat()]];
});

if (byId("factors-box")) {
  starters.push(() => {
    const listing = new Listing("factors", "factors", [
      countColumn("Factor", (row) => row.factor),
      countColumn("% of the variance", (row) => Math.round(100 * row.share)),
      countColumn("Followers", (row) => row.nFollowing),
      textColumn("Rising with it", "rising"),
      textColumn("Falling", "falling"),
      textColumn("Metadata", "follows"),
    ], { sortedBy: "Factor", onChoose: ({ factor }) => goTo(`#factor=${factor}`) });
    listing.show(data.factors.rows);
    listing.count.textContent = `${counted(data.factors.rows.length, "factor")}. Choose one for its followers and its samples.`;
  });
}
