// The table of edges, that of a feature's other significant pairs, and a feature's partners.

// Each analysis may add columns to the table of edges.
const edgeColumns = [];
const correlationColumn = () => decimalColumn("Correlation", (pair) => pair.spearman);
// It is rounded down, so that no row shows a probability that the filter would not let through.
const probabilityColumn = () => decimalColumn("Probability", ({ probability }) => (probability == null ? null : inHundredths(probability) / 100));

function setUpPairs() {
  const listing = new Listing("pairs", "edges", [
    featureColumn(`${NOUN} A`, "a"),
    featureColumn(`${NOUN} B`, "b"),
    ...(data.edges.probability ? [{ title: "Kind", key: (pair) => data.kinds[pair.kind] ?? "no edge" }, probabilityColumn()] : []),
    correlationColumn(),
    adjustedColumn(),
    { title: "Shape", key: describeShape },
    ...edgeColumns,
  ], { sortedBy: "Adjusted p", panel: pairPanel });
  const others = data.pairs.filter((pair) => !pair.isEdge);
  let asked = [];
  filter.listeners.push(() => {
    asked = edges.filter(isAskedAbout);
    listing.narrow(asked, (pair) => filter.passes(pair), { total: data.nEdges, noun: "edge", nOnPage: data.nOnPage, file: "edges.tsv" });
    const more = choice.feature === null && !choice.topic ? others.filter((pair) => isAskedAbout(pair) && filter.passes(pair)) : [];
    if (!more.length) return;
    listing.show([...listing.found, ...more]);
    listing.count.append(` The table also has the ${counted(more.length, "strongest other pair")}.`);
  });
  choiceFacts.push(() => (asked.length ? [listing.linkTo(counted(asked.length, "edge"))] : []));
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
      log10_adjusted: indirect.log10_adjusted[row],
      spearman: indirect.spearman[row] / 100,
      probability: indirect.probability[row] / 100,
    });
  });
  return found;
}

function setUpIndirect() {
  const listing = new Listing("indirect", "pairs that are no edge", [
    featureColumn("With", "b"),
    { title: "Explained by", key: nameCause, feature: (pair) => pair.cause },
    probabilityColumn(),
    correlationColumn(),
    adjustedColumn(),
  ], { sortedBy: "Adjusted p", panel: pairPanel });
  const countAll = () => features.get(choice.feature)?.nIndirect ?? 0;
  const noun = "significant pair";
  filter.listeners.push(() => {
    const asked = countAll() ? listIndirect(choice.feature) : [];
    byId("indirect-part").hidden = !countAll();
    listing.narrow(asked, (pair) => filter.isStrong(pair), { total: countAll(), noun, nOnPage: asked.length, file: "pairs.parquet" });
  });
  choiceFacts.push(() => (countAll() ? [listing.linkTo(counted(countAll(), `other ${noun}`))] : []));
}

/** Say how a feature goes with the other end of an edge. */
function describePartner(number, edge) {
  const shape = describeShape(edge);
  const titles = { increasing: "Rises with", decreasing: "Falls with", local: "Is linked in a corner with", "non-monotone": "Has a curve with", wave: "Has a wave with" };
  if (shape === "hump") return bendOf(edge).across === number ? "At middling amounts of it, these peak" : "Peaks at middling amounts of";
  if (shape === "U") return bendOf(edge).across === number ? "At middling amounts of it, these dip" : "Dips at middling amounts of";
  return titles[shape] ?? capitalised(shape);
}

const MOST_PARTNERS = 20; // Of each shape. The table has all.

featureFacts.unshift((number) => {
  const { degree, nIndirect } = features.get(number);
  if (!degree && !nIndirect) return [["Edges", ["None. It was tested, and none of its pairs is significant."]]];
  if (!degree) return [["Edges", [`None. It was tested, and has ${counted(nIndirect, "significant pair")}, but others are likelier to be direct.`]]];
  const itsEdges = edges.filter((edge) => edge.a === number || edge.b === number);
  itsEdges.sort((one, other) => one.pattern - other.pattern || one.log10_adjusted - other.log10_adjusted);
  const partners = new Map();
  for (const edge of itsEdges) {
    const title = describePartner(number, edge);
    if (!partners.has(title)) partners.set(title, []);
    partners.get(title).push(edge.a === number ? edge.b : edge.a);
  }
  const room = itsEdges.length < degree ? `This page has room for ${count(itsEdges.length)} of its ${count(degree)}; edges.tsv has all.` : "";
  return [...[...partners].map(([title, numbers]) => [title, listLinks(numbers, MOST_PARTNERS)]), ["Edges", [room]]];
});

starters.push(setUpPairs);
if (byId("indirect-box")) starters.push(setUpIndirect);
