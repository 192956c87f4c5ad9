// The table of edges, and that of a feature's other significant pairs.

function setUpPairs() {
  const listing = new Listing("pairs", [
    featureColumn("Feature A", "a"),
    featureColumn("Feature B", "b"),
    ...(data.edges.probability ? [{ title: "Kind", key: (pair) => data.kinds[pair.kind] ?? "no edge" }, probabilityColumn()] : []),
    pColumn("p", (pair) => pair.log10_p),
    pColumn("Adjusted p", (pair) => pair.log10_adjusted),
    decimalColumn("Spearman", (pair) => pair.spearman),
    decimalColumn("Log odds ratio", (pair) => pair.log_odds_ratio),
    { title: "Pattern", key: describePattern },
  ], "p", choosePair);
  const others = data.pairs.filter((pair) => !pair.isEdge);
  filter.listeners.push(() => {
    const isWanted = (pair) => filter.passes(pair) && filter.matches(pair);
    const found = edges.filter(isWanted);
    const more = choice.feature === null && choice.guild === null ? others.filter(isWanted) : [];
    listing.show([...found, ...more]);
    listing.chooseFirstIfGone();
    const rest = more.length ? `, and ${count(more.length)} other pairs` : "";
    byId("shown").textContent = `${count(found.length)} of ${count(data.nEdges)} edges${rest}.`;
  });
  addEventListener("resize", () => drawScatter(chosenPair));
}

const indirect = decodeColumns(data.indirect);

function listIndirect(number) {
  const found = [];
  indirect.a.forEach((a, row) => {
    if (a !== number && indirect.b[row] !== number) return;
    found.push({
      a: number,
      b: a === number ? indirect.b[row] : a,
      cause: indirect.cause[row],
      log10_p: indirect.log10_p[row],
      spearman: indirect.spearman[row] / 100,
      probability: indirect.probability[row] / 100,
    });
  });
  return found;
}

function setUpIndirect() {
  // A cause is a feature's number, minus a factor's number, or the smallest integer for none.
  const nameCause = ({ cause }) => (cause >= 0 ? nameOf(cause) : cause > -(2 ** 31) ? `factor ${-cause}` : "");
  const listing = new Listing("indirect", [
    featureColumn("With", "b"),
    { title: "Explained by", key: nameCause, feature: (pair) => pair.cause },
    probabilityColumn(),
    pColumn("p", (pair) => pair.log10_p),
    decimalColumn("Spearman", (pair) => pair.spearman),
  ], "p", choosePair);
  filter.listeners.push(() => {
    const total = features.get(choice.feature)?.nIndirect;
    byId("indirect-part").hidden = !total;
    if (!total) return;
    listing.show(listIndirect(choice.feature));
    const some = listing.found.length < total ? `This page has room for ${count(listing.found.length)}; pairs.parquet has all.` : "";
    byId("indirect-shown").textContent = `${counted(total, "significant pair")} of ${nameOf(choice.feature)} with no edge. ${some}`;
    if (!chosenPair) listing.choose(listing.found[0] ?? null);
  });
}

if (byId("pairs")) setUpPairs();
if (byId("indirect")) setUpIndirect();
