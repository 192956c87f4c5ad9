// All that the run knows of what the reader asks about.

const byDegree = (numbers) => [...numbers].sort((one, other) => features.get(other).degree - features.get(one).degree);

function describeFeature(number) {
  const feature = features.get(number);
  const hasPresence = feature.reason >= 0 || tableOf(number).hasAbundances;
  const facts = [
    ["Id", [feature.id === feature.name ? "" : feature.id]],
    ["Lineage", [lineageOf(feature)]],
    ["Present in", [hasPresence ? `${count(feature.nPresent)} of ${counted(data.nSamples, "sample")}` : ""]],
  ];
  if (feature.reason >= 0) return [...facts, ["Edges", [`None. It was dropped before the tests: ${data.reasons[feature.reason]}.`]]];
  return [...facts, ...featureFacts.flatMap((describe) => describe(number))];
}

// Each analysis adds a function here, which gives labelled links to its findings on whatever is chosen.
const choiceFacts = [];

/** Return the title of the choice, and its facts as [label, parts]. */
function describeChoice() {
  const findings = () => choiceFacts.flatMap((describe) => describe());
  if (choice.feature !== null) {
    const isTested = features.get(choice.feature).reason < 0;
    return [nameOf(choice.feature), [...describeFeature(choice.feature), ["See", isTested ? withCommas(findings()) : []]]];
  }
  if (choice.topic) {
    const { noun, number } = choice.topic;
    const topic = topics.get(noun);
    if (!topic.title(number)) return ["Nothing found", [["Search", [`There is no ${noun} ${number}.`]]]];
    return [topic.title(number), [...topic.facts(number), ["See", withCommas(findings())]]];
  }
  const room = features.size < data.nFeatures ? ` This page has room for ${count(features.size)} of the ${countedFeatures(data.nFeatures)}; features.parquet has all.` : "";
  const unmatched = choice.unmatched.map((word) => `“${word}”`).join(" or ");
  const facts = [["Not found", [unmatched && `No ${data.nouns[0]} has ${unmatched} in its name, id or lineage.${room}`]]];
  if (!choice.named.size && (unmatched || !choice.shapes.length)) return ["Nothing found", facts];
  const title = choice.named.size ? `${countedFeatures(choice.named.size)} found` : "Edges by shape";
  return [title, [...facts, ["Shape", [choice.shapes.join(", ")]], ["See", withCommas(findings())]]];
}

function setUpChoice() {
  const columns = [
    featureColumn(NOUN, "number"),
    countColumn("Edges", ({ number }) => features.get(number).degree),
    countColumn("Present in", ({ number }) => features.get(number).nPresent),
    { title: "Tested", key: ({ number }) => (features.get(number).reason < 0 ? "yes" : "no") },
  ];
  filter.listeners.push(() => {
    byId("chosen").hidden = !choice.isMade;
    if (!choice.isMade) return;
    const [title, facts] = describeChoice();
    byId("chosen-title").textContent = title;
    byId("chosen-facts").replaceChildren(...facts.filter(([, parts]) => parts.some(Boolean)).flatMap(([label, parts]) => {
      const text = element("dd");
      text.append(...parts);
      return [element("dt", label), text];
    }));
    byId("members-box").replaceChildren();
    if (choice.feature !== null || !choice.named.size) return;
    const added = choice.topic && topics.get(choice.topic.noun).column?.(choice.topic.number);
    const members = new Listing("members", data.nouns[1], added ? columns.with(-1, added) : columns, {
      onChoose: ({ number }) => goTo(addressOf(number)),
    });
    members.show((added ? [...choice.named] : byDegree(choice.named)).map((number) => ({ number })));
    members.count.textContent = `${countedFeatures(choice.named.size)}. Choose one for all that is known of it.`;
  });
}
