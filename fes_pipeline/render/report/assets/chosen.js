// All that the run knows of the chosen feature or guild. This script runs last, and starts the first drawing.

function explainNoEdge({ nIndirect }) {
  if (!nIndirect) return "None. It was tested, and none of its pairs is significant.";
  return `None. It was tested, and has ${counted(nIndirect, "significant pair")}, but others are likelier to be direct.`;
}

function describeFeature(number) {
  const feature = features.get(number);
  const facts = [["Id", [feature.id]], ["Lineage", [lineageOf(feature)]], ["Present in", [`${count(feature.nPresent)} of ${count(data.nSamples)} samples`]]];
  if (feature.reason >= 0) return [...facts, ["Edges", [`None. It was dropped before the tests: ${data.reasons[feature.reason]}.`]]];
  const itsEdges = edges.filter((edge) => choice.covers(edge.a, edge.b)).sort((one, other) => one.log10_p - other.log10_p);
  const partnerOf = (edge) => (edge.a === number ? edge.b : edge.a);
  const room = itsEdges.length < feature.degree ? ` This page has room for ${count(itsEdges.length)}; edges.tsv has all.` : "";
  facts.push(["Edges", feature.degree ? [jumpTo("pairs", `See its ${counted(feature.degree, "edge")}`), room] : [explainNoEdge(feature)]]);
  const titles = ["Rises with", "Falls with", "Has a curve with", "Is linked in a corner with"];
  const partners = new Map(titles.map((title) => [title, []]));
  for (const edge of itsEdges) {
    const pattern = describePattern(edge);
    const title = pattern === patternOf(edge) ? titles[edge.pattern] : pattern[0].toUpperCase() + pattern.slice(1);
    if (!partners.has(title)) partners.set(title, []);
    partners.get(title).push(partnerOf(edge));
  }
  for (const [title, numbers] of partners) facts.push([title, listLinks(numbers)]);
  if (feature.nIndirect) facts.push(["No edge", [jumpTo("indirect", `See its ${counted(feature.nIndirect, "other significant pair")}, and what explains them`)]]);
  if (feature.guild) facts.push(["Guild", [Object.assign(element("a", nameGuild(feature.guild)), { href: `#guild=${feature.guild}` })]]);
  return [...facts, ...featureFacts.flatMap((describe) => describe(number))];
}

function nameGuild(guild) {
  const name = data.guilds.find((listed) => listed.guild === guild)?.name;
  return name ? `Guild ${guild}: ${name}` : `Guild ${guild}`;
}

function describeChoice() {
  if (choice.feature !== null) return [nameOf(choice.feature), describeFeature(choice.feature)];
  const found = [...choice.named()].sort((one, other) => features.get(other).degree - features.get(one).degree);
  if (choice.guild !== null) return [nameGuild(choice.guild), [["Members", found.length ? listLinks(found) : ["There is no such guild."]]]];
  if (found.length) return [`${counted(found.length, "feature")} found`, [["Choose one", listLinks(found)]]];
  if (choice.words.every(({ patterns }) => patterns.length)) return ["Edges by pattern", [["Pattern", [choice.words.flatMap(({ patterns }) => patterns).join(", ")]]]];
  const room = features.size < data.nFeatures ? ` This page has room for ${count(features.size)} of the ${count(data.nFeatures)} features; features.parquet has all.` : "";
  return ["Nothing found", [["Search", [`No feature has that in its name, id or lineage.${room}`]]]];
}

function showChoice() {
  byId("chosen").hidden = !choice.isMade;
  if (!choice.isMade) return;
  const [title, facts] = describeChoice();
  byId("chosen-title").textContent = title;
  byId("chosen-facts").replaceChildren(...facts.filter(([, parts]) => parts.some(Boolean)).flatMap(([label, parts]) => {
    const text = element("dd");
    text.append(...parts);
    return [element("dt", label), text];
  }));
}

function offerAsImage(canvas) {
  canvas.after(button("Save as PNG", () => {
    const copy = Object.assign(element("canvas"), { width: canvas.width, height: canvas.height });
    const context = copy.getContext("2d");
    context.fillStyle = "#fff";
    context.fillRect(0, 0, copy.width, copy.height);
    context.drawImage(canvas, 0, 0);
    copy.toBlob((image) => download(image, `${canvas.id}.png`));
  }, `save-${canvas.id}`));
}

for (const canvas of document.querySelectorAll("canvas:not(#network)")) offerAsImage(canvas);
if (byId("chosen")) filter.listeners.push(showChoice);
filter.changed();
