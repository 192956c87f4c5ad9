// The lagged links with their data, and the leaders and followers of the chosen feature.

const lagPatternOf = (link) => (link.spearman > 0 ? 0 : 1);

function describeLink(link) {
  const delay = data.lags.delays[link.lag - 1];
  const title = `${nameOf(link.follower)} ${link.spearman > 0 ? "rises" : "falls"} ${delay} after more ${nameOf(link.leader)}`;
  const points = data.lags.points[link.pairing];
  const [leader, follower] = [seriesOf(points.leaders, link.leader), seriesOf(points.followers, link.follower)];
  const views = viewsOfSeries(
    leader && { ...leader, name: `${leader.name}, ${delay} earlier`, scoreName: "score" },
    follower && { ...follower, scoreName: "score, given its past" },
    link.spearman,
    points.nPairs,
    "Each mark is a pair of time points. Scores are in standard deviations, and the follower's is what its own past leaves unexplained.",
  );
  return { title, views };
}

function setUpLags({ links, nLinks, delays }) {
  const listing = new Listing("lags", "lags", [
    featureColumn("Leader", "leader"),
    featureColumn("Follower", "follower"),
    { title: "The follower", key: (link) => (link.spearman > 0 ? "rises" : "falls") },
    { title: "After", key: (link) => link.lag, format: (lag) => delays[lag - 1], saved: (link) => delays[link.lag - 1] },
    countColumn("Samples", (link) => link.n_samples),
    decimalColumn("Correlation", (link) => link.spearman),
    adjustedColumn(),
  ], { sortedBy: "Adjusted p", panel: new Panel("lag", describeLink) });
  let asked = [];
  filter.reach(links);
  filter.listeners.push(() => {
    asked = links.filter((link) => choice.covers(link.leader, link.follower, () => [data.patterns[lagPatternOf(link)]]));
    const passes = (link) => filter.isStrong(link) && filter.patterns[lagPatternOf(link)];
    listing.narrow(asked, passes, { total: nLinks, noun: "link", nOnPage: links.length, file: "lags.tsv" });
    if (filter.tests.length) listing.count.append(" Only the filters of p and of direction apply to these links.");
  });
  choiceFacts.push(() => (asked.length ? [listing.linkTo(counted(asked.length, "lagged link"))] : []));
}

function listLagPartners(number, end, otherEnd, sign) {
  const links = data.lags.links.filter((link) => link[end] === number && Math.sign(link.spearman) === sign);
  return listLinks([...new Set(links.map((link) => link[otherEnd]))], MOST_PARTNERS);
}

if (byId("lags-box")) starters.push(() => setUpLags(data.lags));
featureFacts.push((number) => [
  ["These rise after it", listLagPartners(number, "leader", "follower", 1)],
  ["These fall after it", listLagPartners(number, "leader", "follower", -1)],
  ["Rises after", listLagPartners(number, "follower", "leader", 1)],
  ["Falls after", listLagPartners(number, "follower", "leader", -1)],
]);
