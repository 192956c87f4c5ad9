// What the reader asks about: a feature, a guild, or some words. It is kept in the page's address, so that Back and bookmarks work.

const SYNONYMS = {
  "non-monotone": "hump humps hump-shaped u u-shaped unimodal wave waves curved nonmonotone",
  local: "corner corners ring",
  increasing: "positive rising",
  decreasing: "negative falling",
};
const MOST_SUGGESTIONS = 15;

const choice = {
  feature: null, // Its number.
  guild: null,
  words: [], // Each word of a search, with the features and patterns that it names.

  get isMade() {
    return this.feature !== null || this.guild !== null || this.words.length > 0;
  },

  /** Tell whether the pair of features a and b is among those that the reader asks about. */
  covers(a, b, pattern = "") {
    if (this.feature !== null) return a === this.feature || b === this.feature;
    if (this.guild !== null) return [a, b].every((end) => features.get(end).guild === this.guild);
    return this.words.every(({ found, patterns }) => found.has(a) || found.has(b) || patterns.includes(pattern));
  },

  named() {
    if (this.feature !== null) return new Set([this.feature]);
    if (this.guild !== null) return new Set(numbersWhere((feature) => feature.guild === this.guild));
    return new Set(this.words.flatMap(({ found }) => [...found]));
  },
};

// Each analysis adds a function here, which gives labelled facts about the chosen feature.
const featureFacts = [];

const numbersWhere = (test) => [...features.keys()].filter((number) => test(features.get(number)));

/** Find the features that match best: Bacillus finds Lentibacillus only if nothing else fits. */
function findFeatures(word) {
  const kinds = [
    (feature) => feature.names.includes(word),
    (feature) => feature.taxa.includes(word),
    (feature) => feature.text.includes(` ${word}`),
    (feature) => feature.text.includes(word),
  ];
  for (const test of kinds) {
    const found = numbersWhere(test);
    if (found.length) return found;
  }
  return [];
}

const findPatterns = (word) => data.patterns.filter((pattern) =>
  (word.length > 2 && pattern.startsWith(word)) || SYNONYMS[pattern].split(" ").includes(word));

/** Return the address of a feature. It has the feature's number only if another table has the same id. */
function addressOf(number) {
  const { id } = features.get(number);
  return `#${new URLSearchParams(numberOfId.get(id) === number ? { feature: id } : { feature: id, number })}`;
}

function linkTo(number) {
  return Object.assign(element("a", nameOf(number)), { href: addressOf(number) });
}

const MOST_LINKS = 300;

function listLinks(numbers) {
  const links = numbers.slice(0, MOST_LINKS).flatMap((number, place) => [place ? ", " : "", linkTo(number)]);
  return [...links, numbers.length > MOST_LINKS ? ` and ${count(numbers.length - MOST_LINKS)} more` : ""];
}

const jumpTo = (id, text) => button(text, () => byId(id).scrollIntoView({ block: "center" }));

/** Set the choice from the address, and return its text for the search box. */
function readAddress() {
  const given = new URLSearchParams(location.hash.slice(1));
  const [id, number] = [given.get("feature"), Number(given.get("number") ?? NaN)];
  const feature = features.get(number)?.id === id ? number : numberOfId.get(id) ?? null;
  const guild = feature === null && Number(given.get("guild")) > 0 ? Number(given.get("guild")) : null;
  const text = feature !== null ? nameOf(feature) : guild !== null ? `guild ${guild}` : given.get("search") ?? id ?? "";
  const phrase = text.toLowerCase().trim();
  const words = feature !== null || guild !== null ? [] : findFeatures(phrase).length ? [phrase] : phrase.split(/\s+/);
  Object.assign(choice, { feature, guild });
  choice.words = words.filter(Boolean).map((word) => {
    const patterns = findPatterns(word);
    const isName = numbersWhere((candidate) => candidate.names.includes(word)).length > 0;
    return { patterns, found: new Set(patterns.length && !isName ? [] : findFeatures(word)) };
  });
  return text;
}

function search(text) {
  const phrase = text.toLowerCase().trim();
  const exact = numbersWhere((feature) => feature.names.includes(phrase));
  const guild = phrase.match(/^guild (\d+)$/);
  let address = phrase ? `#${new URLSearchParams({ search: text })}` : "#";
  // A genus may be the name of one OTU and still have others, and then it stays a search.
  if (exact.length === 1 && numbersWhere((candidate) => candidate.taxa.includes(phrase) && candidate.reason < 0).length <= 1) address = addressOf(exact[0]);
  else if (guild) address = `#guild=${guild[1]}`;
  // Typing a whole phrase makes only one entry in the browser's history.
  history[history.state === "typed" ? "replaceState" : "pushState"]("typed", "", address);
  readAddress();
  const starting = phrase ? numbersWhere((feature) => feature.text.includes(` ${phrase}`)) : [];
  starting.sort((one, other) => features.get(other).degree - features.get(one).degree);
  byId("names").replaceChildren(...starting.slice(0, MOST_SUGGESTIONS).map((number) => new Option(nameOf(number))));
  filter.changed();
}

const numberOfId = new Map();
for (const [number, feature] of features) {
  if (!numberOfId.has(feature.id)) numberOfId.set(feature.id, number);
  feature.names = [feature.name.toLowerCase(), feature.id.toLowerCase()];
  feature.taxa = Object.values(feature.ranks).map((name) => name.toLowerCase());
  feature.text = ` ${[...feature.names, ...feature.taxa].join(" ")}`;
}
if (byId("search")) {
  byId("search").value = readAddress();
  byId("search").addEventListener("input", ({ target }) => search(target.value));
  byId("search").addEventListener("change", () => history.replaceState(null, ""));
  addEventListener("hashchange", () => {
    byId("search").value = readAddress();
    filter.changed();
    if (choice.isMade) byId("chosen").scrollIntoView({ block: "nearest" });
  });
}
