// The pairs that differ between groups, each with every group's data.

// These stand in place of a correlation, in hundredths.
const UNTESTED = new Map([[-128, "too rare"], [-127, "absent"]]);

function listDifferences() {
  const { a, b, log10_adjusted, ...byGroup } = decodeColumns(data.differences.pairs);
  const columns = Object.values(byGroup);
  return Array.from(a, (_, row) => ({ a: a[row], b: b[row], log10_adjusted: log10_adjusted[row], inGroups: columns.map((column) => column[row]) }));
}

/** Say why a pair has no correlation in a group. */
function explainUntested(code, ends) {
  if (UNTESTED.get(code) !== "absent") return "Too rare here, or too nearly constant, to be tested.";
  const absent = ends.filter(({ isAbsent, amounts }) => amounts.every((amount, sample) => isAbsent[sample] || Number.isNaN(amount)));
  return absent.length === 1 ? `${absent[0].name} is absent.` : "Both are absent.";
}

function describeDifference(pair) {
  const { groups, sizes, points, scoreName } = data.differences;
  const title = `${nameOf(pair.a)} and ${nameOf(pair.b)}`;
  const series = points.map((inGroup) => [pair.a, pair.b].map((number) => seriesOf(inGroup, number)));
  if (!series[0].every(Boolean)) return { title, views: {} };
  const inGroup = (group, picture) => ({ ...picture, title: [groups[group], picture.title?.replace("Correlation", "correlation")].filter(Boolean).join(": ") });
  const plotEach = (plot, needsNumber) => series.map((ends, group) => {
    const code = pair.inGroups[group];
    const note = UNTESTED.has(code) ? explainUntested(code, ends) : "";
    return inGroup(group, note && needsNumber ? { note } : { ...plot(ends, group), ...(note && { note }) });
  });
  const plotGroupScores = (ends, group) => plotScores(...ends, pair.inGroups[group] / 100, sizes[group], scoreName);
  const plotGroupAbundances = (ends) => plotAbundances(...ends, ...[0, 1].map((end) => series.map((both) => both[end])));
  return {
    title,
    views: {
      Scores: () => ({ pictures: plotEach(plotGroupScores, true), note: `Each group is scored on its own. ${SCORE_NOTE}` }),
      Abundances: () => ({ pictures: plotEach(plotGroupAbundances, false) }),
    },
  };
}

function setUpDifferences({ groups, nDifferent }) {
  const differences = listDifferences();
  const inGroupColumn = (group, place) => {
    const key = ({ inGroups }) => (UNTESTED.has(inGroups[place]) ? null : inGroups[place] / 100);
    return { title: `Correlation in ${group}`, key, format: (value, { inGroups }) => value?.toFixed(2) ?? UNTESTED.get(inGroups[place]) };
  };
  const columns = [featureColumn(`${NOUN} A`, "a"), featureColumn(`${NOUN} B`, "b"), ...groups.map(inGroupColumn), adjustedColumn()];
  const listing = new Listing("differences", "differences", columns, { sortedBy: "Adjusted p", panel: new Panel("difference", describeDifference) });
  // A difference has no kind or shape of its own, so those filters ask for a pair that is such an edge.
  const fitsAsEdge = (edge) => edge !== undefined && filter.fitsAsEdge(edge);
  const passes = (pair) => filter.isStrong(pair) && (!filter.isOnForEdgesOnly || fitsAsEdge(findEdge(pair.a, pair.b)));
  let asked = [];
  filter.reach(differences);
  filter.listeners.push(() => {
    asked = differences.filter((pair) => choice.covers(pair.a, pair.b));
    listing.narrow(asked, passes, { total: nDifferent, noun: "difference", nOnPage: differences.length, file: "differences.tsv" });
  });
  choiceFacts.push(() => (asked.length ? [listing.linkTo(counted(asked.length, "difference"))] : []));
}

if (byId("differences-box")) starters.push(() => setUpDifferences(data.differences));
