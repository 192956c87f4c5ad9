// The pairs that differ between groups, each with every group's data.

function setUpDifferences({ names, pairs, quantiles }) {
  let chosen = pairs[0];
  const spearman = (pair, side) => pair[`spearman_${side + 1}`]?.toFixed(2) ?? "–";

  function draw() {
    for (const pair of pairs) pair.row.classList.toggle("chosen", pair === chosen);
    quantiles.forEach((encoded, side) => {
      const ends = [chosen.a, chosen.b];
      byId(`correlation-${side + 1}`).textContent = `Spearman ${spearman(chosen, side)}`;
      drawRanks(byId(`group-${side + 1}`), ends.map((end) => names[end]), ends.map((end) => encoded[end]));
    });
  }

  for (const pair of pairs) {
    const numbers = [...quantiles.map((_, side) => spearman(pair, side)), formatP(Math.log10(pair.p_adjusted))];
    pair.row = Object.assign(element("tr"), { tabIndex: 0 });
    pair.row.append(
      ...[pair.a, pair.b].map((end) => element("td", names[end], "name")),
      ...numbers.map((text) => element("td", text, "number")),
    );
    pair.row.onclick = () => { chosen = pair; draw(); };
    pair.row.onkeydown = (event) => event.key === "Enter" && pair.row.click();
    byId("differences").tBodies[0].append(pair.row);
  }
  drawNowAndOnResize(draw);
}

if (byId("differences")) setUpDifferences(data.differences);
