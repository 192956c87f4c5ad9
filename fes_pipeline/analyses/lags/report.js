// The table of lagged links, and the leaders and followers of the chosen feature.

function setUpLags() {
  const listing = new Listing("lags", [
    featureColumn("Leader", "leader"),
    featureColumn("Follower", "follower"),
    { title: "Lag", key: (link) => link.lag, format: String },
    { title: "Samples", key: (link) => link.n_samples, format: count },
    decimalColumn("Correlation", (link) => link.spearman),
    pColumn("Adjusted p", (link) => Math.log10(link.p_adjusted)),
  ], "Adjusted p");
  filter.listeners.push(() => {
    listing.show(data.lags.filter((link) => choice.covers(link.leader, link.follower)));
    byId("lags-shown").textContent = `${count(listing.found.length)} of ${counted(data.lags.length, "link")} on this page.`;
  });
}

function listLagPartners(number, end, otherEnd) {
  return listLinks([...new Set(data.lags.filter((link) => link[end] === number).map((link) => link[otherEnd]))]);
}

if (byId("lags")) setUpLags();
featureFacts.push((number) => [
  ["Leads", listLagPartners(number, "leader", "follower")],
  ["Follows", listLagPartners(number, "follower", "leader")],
]);
