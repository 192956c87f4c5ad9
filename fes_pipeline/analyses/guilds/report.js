// The guilds, and the columns of the metadata that they follow.

const findGuild = (number) => data.guilds.find(({ guild }) => guild === number);
const membersOf = (guild) => numbersWhere((feature) => feature.guild === guild);
const nameGuild = (number) => (findGuild(number) ? `Guild ${number}: ${findGuild(number).name}` : `Guild ${number}`);
const describeFollowing = ({ column, effect, note }) => (note ? `${column}: ${note}` : `${effect > 0 ? "rises" : "falls"} with ${column} (${effect.toFixed(2)})`);
const listFollowed = (guild) => data.traits.tests.filter((test) => test.guild === guild).map(describeFollowing);

// An analysis that tests guilds against a column itself adds a function here, which gives the views of a guild.
const guildViews = new Map();

topics.set("guild", {
  title: (number) => membersOf(number).length && nameGuild(number),
  members: membersOf,
  facts: (number) => [
    ["Hubs", listLinks(findGuild(number)?.hub_numbers.filter((hub) => features.has(hub)) ?? [])],
    ["Main taxa", [findGuild(number)?.main_taxa]],
    ["Metadata", [listFollowed(number).join("; ")]],
  ],
});

featureFacts.push((number) => {
  const { guild } = features.get(number);
  return [["Guild", guild ? [linkToTopic("guild", guild, nameGuild(guild))] : []]];
});

function describeTest(test) {
  const title = `Guild ${test.guild} and ${test.column}`;
  if (guildViews.has(test.column)) return { title, views: guildViews.get(test.column)(test.guild) };
  if (!test.points) return { title, views: {} };
  const withName = (encoded, name) => ({ ...decodeSeries(encoded), name, isAbsent: Array.from(bytesOf(encoded[0]), () => false) });
  const guild = withName(test.points, `Guild ${test.guild}`);
  const trait = data.traits.columns[test.column];
  const picture = () => (trait.labels
    ? plotByLabel(linearScale(guild.scores, `${guild.name} (score)`), trait.groups, trait.labels, test.column)
    : plotScores(withName(trait.points, test.column), guild, test.effect, data.nSamples, "rank score"));
  const note = "Scores are in standard deviations, and are measured from the mean of any groups that the run adjusted for.";
  return { title, views: { Scores: () => ({ pictures: [picture()], note }) } };
}

function setUpGuilds() {
  const listing = new Listing("guilds", "guilds", [
    countColumn("Guild", (row) => row.guild),
    countColumn("Size", (row) => row.size),
    textColumn("Hubs", "hubs"),
    ...(data.guilds.some((row) => row.main_taxa) ? [textColumn("Main taxa", "main_taxa")] : []),
    ...(data.traits.tests.length ? [{ title: "Follows most", key: (row) => listFollowed(row.guild)[0] ?? "" }] : []),
  ], { sortedBy: "Guild", onChoose: ({ guild }) => goTo(`#guild=${guild}`) });
  listing.show(data.guilds);
  listing.count.textContent = `${counted(data.guilds.length, "guild")}. Choose one for its members and its edges.`;
}

function setUpTraits({ tests, nSignificant }) {
  const listing = new Listing("traits", "guilds and metadata", [
    countColumn("Guild", (test) => test.guild),
    textColumn("Column", "column"),
    { title: "The guild", key: ({ effect, note }) => (note ? `is ${note}` : effect > 0 ? "rises with it" : "falls with it") },
    decimalColumn("Correlation", ({ effect, note }) => (note ? Math.abs(effect) : effect)),
    adjustedColumn(),
  ], { sortedBy: "Adjusted p", panel: new Panel("trait", describeTest) });
  let asked = [];
  filter.reach(tests);
  filter.listeners.push(() => {
    const guilds = new Set([...choice.named].map((number) => features.get(number).guild));
    asked = tests.filter((test) => !choice.isMade || guilds.has(test.guild));
    listing.narrow(asked, (test) => filter.isStrong(test), { total: nSignificant, noun: "significant test", nOnPage: tests.length, file: "guild_traits.tsv" });
  });
  choiceFacts.push(() => (asked.length && choice.topic?.noun === "guild" ? [listing.linkTo(`${counted(asked.length, "plot")} against the metadata`)] : []));
}

if (byId("guilds-box")) starters.push(setUpGuilds);
if (byId("traits-box")) starters.push(() => setUpTraits(data.traits));
