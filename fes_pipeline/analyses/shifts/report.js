// The features and guilds that are higher in one of the compared groups, with their data.

/** View the scores that were tested. There is one for each unit, which is a sample unless samples are not independent. */
function viewUnitScores({ scores, name, isAbsent }) {
  const { labels, column, unitGroups, unit } = data.shifts;
  const each = unit ? `Each mark is the mean of one ${unit}.` : "";
  return {
    pictures: [plotByLabel(linearScale(scores, `${name} (adjusted score)`), unitGroups, labels, column, isAbsent)],
    note: `These are the scores that were tested, in standard deviations. They allow for the rest of the design. ${each}`,
  };
}

function describeShift(shift) {
  const { labels, column, sampleGroups, points, unitPoints } = data.shifts;
  const title = `${nameOf(shift.number)} is higher in ${labels[shift.group]}`;
  const series = seriesOf(points, shift.number);
  if (!series) return { title, views: {} };
  const countPresent = (group) => {
    const samples = [...sampleGroups.keys()].filter((sample) => sampleGroups[sample] === group && !Number.isNaN(series.amounts[sample]));
    return `${count(samples.filter((sample) => !series.isAbsent[sample]).length)} of ${count(samples.length)} in ${labels[group]}`;
  };
  const note = series.isAbsent.includes(true) ? `Of the samples that are drawn, it is present in ${labels.map((_, group) => countPresent(group)).join(", and ")}.` : "";
  return {
    title,
    views: {
      Abundances: () => ({ pictures: [plotByLabel(abundanceScale(series), sampleGroups, labels, column, series.isAbsent)], note }),
      Scores: () => viewUnitScores(seriesOf(unitPoints, shift.number)),
    },
  };
}

function setUpShifts({ rows, labels, nShifts }) {
  const listing = new Listing("shifts", "shifts", [
    featureColumn(NOUN, "number"),
    { title: "Higher in", key: (shift) => labels[shift.group] },
    decimalColumn("Effect", (shift) => shift.effect),
    adjustedColumn(),
  ], { sortedBy: "Adjusted p", panel: new Panel("shift", describeShift) });
  let asked = [];
  filter.reach(rows);
  filter.listeners.push(() => {
    // Two names that together find one pair each have a shift of their own.
    asked = rows.filter((shift) => !choice.isMade || choice.named.has(shift.number));
    listing.narrow(asked, (shift) => filter.isStrong(shift), { total: nShifts, noun: "shift", nOnPage: rows.length, file: "shifts.tsv" });
  });
  choiceFacts.push(() => (asked.length ? [listing.linkTo(counted(asked.length, "shift"))] : []));
  featureFacts.push((number) => rows.filter((shift) => shift.number === number).map((shift) => ["Higher in", [labels[shift.group]]]));
}

if (byId("shifts-box")) starters.push(() => setUpShifts(data.shifts));
guildViews.set(data.shifts.column, (guild) => {
  const encoded = data.shifts.guildPoints[guild];
  return encoded ? { Scores: () => viewUnitScores({ ...decodeSeries(encoded), name: `Guild ${guild}` }) } : {};
});
