// What the reader asks about: a feature, a guild or factor, or some words. It is kept in the page's address, so that Back and bookmarks work.

// The words that find each shape of edge.
const SHAPE_WORDS = {
  increasing: "increasing positive rising",
  decreasing: "decreasing negative falling",
  "non-monotone": "non-monotone nonmonotone curve curves curved",
  hump: "hump humps hump-shaped unimodal peak",
  U: "u u-shape u-shaped dip",
  wave: "wave waves",
  local: "local corner corners ring",
};
// These say nothing of which taxon is meant.
const FILLERS = new Set(["sp", "sp.", "spp", "spp.", "and", "with", "&"]);
const MOST_SUGGESTIONS = 15;
const MOST_LINKS = 300;

// Numbered sets of features, such as guilds, by their noun. Each is {title, members, facts, column?}.
const topics = new Map();
// Each analysis adds a function here, which gives labelled facts about the chosen feature.
const featureFacts = [];

const choice = {
  text: "",
  feature: null, // Its number.
  topic: null, // As {noun, number}.
  named: new Set(), // The features that are meant.
  terms: [], // The parts of a search between commas. Each lists, for each of its words, the features that it finds.
  shapes: [],
  unmatched: [], // The words that find nothing.

  get isMade() {
    return this.text !== "";
  },

  /** Tell whether the reader asks about the pair of features a and b. `listShapes` returns its keys in SHAPE_WORDS. */
  covers(a, b = a, listShapes = () => []) {
    if (!this.isMade) return true;
    if (this.feature !== null) return a === this.feature || b === this.feature;
    if (this.topic) return this.named.has(a) && this.named.has(b);
    const fitsTerm = (words) => words.every((found) => found.has(a) || found.has(b));
    const hasNames = this.terms.length ? this.terms.some(fitsTerm) : !this.unmatched.length;
    return hasNames && (!this.shapes.length || listShapes().some((shape) => this.shapes.includes(shape)));
  },
};

const numbersWhere = (test) => [...features.keys()].filter((number) => test(features.get(number)));
const plain = (text) => text.toLowerCase().replace(/[_[\]]/g, " ").replace(/\s+/g, " ").trim();
const findExactly = (phrase) => numbersWhere((feature) => feature.names.includes(phrase) || feature.taxa.includes(phrase));
const findShapes = (word) => Object.keys(SHAPE_WORDS).filter((shape) => SHAPE_WORDS[shape].split(" ").includes(word));

/** Find the features that match best: Bacillus finds Lentibacillus only if nothing else fits. */
function findFeatures(phrase) {
  const searches = [
    () => findExactly(phrase),
    () => numbersWhere((feature) => feature.text.includes(` ${phrase}`)),
    () => numbersWhere((feature) => feature.text.includes(phrase)),
  ];
  for (const find of searches) {
    const found = find();
    if (found.length) return found;
  }
  return [];
}

/** Read a search. Words narrow each other, as two names find their pair, and commas list alternatives. */
function parseSearch(text) {
  const parsed = { terms: [], shapes: [], unmatched: [] };
  const whole = plain(text);
  for (const term of findExactly(whole).length ? [whole] : whole.split(/[,;]/).map(plain)) {
    const words = findExactly(term).length ? [term] : term.split(" ").filter((word) => word && !FILLERS.has(word));
    const isShape = (word) => findShapes(word).length && !findExactly(word).length;
    parsed.shapes.push(...words.filter(isShape).flatMap(findShapes));
    const phrases = joinIntoNames(words.filter((word) => !isShape(word)));
    const found = phrases.map((phrase) => new Set(findFeatures(phrase)));
    if (found.some((numbers) => !numbers.size)) parsed.unmatched.push(...phrases.filter((_, place) => !found[place].size));
    else if (found.length) parsed.terms.push(found);
  }
  return parsed;
}

/** Join neighbouring words as long as some feature has them together. */
function joinIntoNames(words) {
  const phrases = [];
  for (const word of words) {
    const longer = `${phrases.at(-1)} ${word}`;
    if (phrases.length && findFeatures(longer).length) phrases[phrases.length - 1] = longer;
    else phrases.push(word);
  }
  return phrases;
}

/** Return the address of a feature. It has the feature's number only if another table has the same id. */
function addressOf(number) {
  const { id } = features.get(number);
  return `#${new URLSearchParams(numberOfId.get(id) === number ? { feature: id } : { feature: id, number })}`;
}

function linkTo(number) {
  const link = Object.assign(element("a"), { href: addressOf(number) });
  // A long id may break after an underscore, but never within a word.
  const parts = /\S{22}/.test(nameOf(number)) ? nameOf(number).split(/(?<=[_;|])/) : [nameOf(number)];
  link.append(...parts.flatMap((part, place) => (place ? [element("wbr"), part] : [part])));
  return link;
}

function linkToTopic(noun, number, text = `${noun} ${number}`) {
  return Object.assign(element("a", text), { href: `#${noun}=${number}` });
}

const withCommas = (parts) => parts.flatMap((part, place) => (place ? [", ", ...[part].flat()] : part));

function listLinks(numbers, most = MOST_LINKS) {
  const links = withCommas(numbers.slice(0, most).map(linkTo));
  return numbers.length > most ? [...links, ` and ${count(numbers.length - most)} more`] : links;
}

/** Set the choice from the address, and return its text for the search box. */
function readAddress() {
  const given = new URLSearchParams(location.hash.slice(1));
  const [id, number] = [given.get("feature"), Number(given.get("number") ?? NaN)];
  const feature = features.get(number)?.id === id ? number : numberOfId.get(id) ?? null;
  const noun = [...topics.keys()].find((known) => Number(given.get(known)) > 0);
  Object.assign(choice, { feature, topic: null, terms: [], shapes: [], unmatched: [] });
  let text = given.get("search") ?? id ?? "";
  if (feature !== null) {
    text = nameOf(feature);
    choice.named = new Set([feature]);
  } else if (noun) {
    choice.topic = { noun, number: Number(given.get(noun)) };
    text = `${noun} ${choice.topic.number}`;
    choice.named = new Set(topics.get(noun).members(choice.topic.number));
  } else {
    Object.assign(choice, parseSearch(text));
    choice.named = new Set(choice.terms.flat().flatMap((found) => [...found]));
  }
  choice.text = text.trim();
  return text;
}

function showAddress() {
  byId("search").value = readAddress();
  filter.changed();
  if (choice.isMade) jumpTo("chosen");
}

/** Choose what an address names. Setting `location.hash` would answer later, and not at all for the same choice again. */
function goTo(address) {
  if (address !== location.hash) history.pushState(null, "", address);
  showAddress();
}

/** Return the address that answers a search best. */
function addressOfSearch(text) {
  const phrase = plain(text);
  const isTested = (number) => features.get(number).reason < 0;
  const exact = numbersWhere((feature) => feature.names.includes(phrase));
  // A taxon may be the name of one feature and still have others, and then it stays a search.
  const hasOthers = findExactly(phrase).some((number) => number !== exact[0] && (isTested(number) || !isTested(exact[0])));
  const [, noun, number] = phrase.match(/^([a-z]+) ?(\d+)$/) ?? [];
  if (exact.length === 1 && !hasOthers) return addressOf(exact[0]);
  if (topics.has(noun)) return `#${noun}=${number}`;
  return phrase ? `#${new URLSearchParams({ search: text })}` : "#";
}

function search(text) {
  // Typing a whole phrase makes only one entry in the browser's history.
  history[history.state === "typed" ? "replaceState" : "pushState"]("typed", "", addressOfSearch(text));
  readAddress();
  const phrase = plain(text);
  const starting = phrase ? numbersWhere((feature) => feature.text.includes(` ${phrase}`)) : [];
  starting.sort((one, other) => features.get(other).degree - features.get(one).degree);
  byId("names").replaceChildren(...starting.slice(0, MOST_SUGGESTIONS).map((number) => new Option(nameOf(number))));
  filter.changed();
  if (choice.isMade) byId("chosen").scrollIntoView({ block: "nearest" });
}

const numberOfId = new Map();
for (const [number, feature] of features) {
  if (!numberOfId.has(feature.id)) numberOfId.set(feature.id, number);
  feature.names = [plain(feature.name), plain(feature.id)];
  feature.taxa = Object.values(feature.ranks).map(plain);
  feature.text = ` ${[...feature.names, ...feature.taxa].join("\n ")}`;
}
byId("search").addEventListener("input", ({ target }) => search(target.value));
byId("search").addEventListener("change", () => history.replaceState(null, ""));
addEventListener("hashchange", showAddress);
