// The factors that the chosen feature follows.

const loadings = decodeColumns(data.loadings);

featureFacts.push((number) => {
  const followed = Object.entries(loadings).filter(([, values]) => values[number]);
  const describe = ([factor, values]) => `${values[number] > 0 ? "rises" : "falls"} with factor ${factor} (${(values[number] / 100).toFixed(2)})`;
  return [["Factors", [followed.map(describe).join(", ")]]];
});
