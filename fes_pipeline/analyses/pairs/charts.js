// The histogram of all p-values, and each pair's p-value against its correlation.

function drawHistogram(canvas) {
  const counts = data.histogram;
  const across = { low: 0, high: 1, ticks: ticksAt([0, 0.25, 0.5, 0.75, 1]), label: "p-value" };
  const { context, x, y } = drawAxes(canvas, across, axisOver(0, Math.max(...counts, 5), "pairs", 0));
  context.fillStyle = COLOURS[0];
  counts.forEach((count, bin) => {
    context.fillRect(x(bin / counts.length) + 1, y(count), x(1 / counts.length) - x(0) - 2, y(0) - y(count));
  });
  // Without any link, all bars would have this height.
  const even = y(counts.reduce((sum, count) => sum + count) / counts.length);
  drawLine(context, [[x(0), even], [x(1), even]], INK, [5, 4]);
}

function drawEvidence(canvas) {
  // A logarithmic axis leaves room for weak pairs beside those with p = 1e-300.
  const height = (log10) => Math.log1p(-log10);
  const strongest = data.pairs.reduce((most, pair) => Math.max(most, -pair.log10_p), 3);
  const across = { low: -1, high: 1, ticks: ticksAt([-1, -0.5, 0, 0.5, 1]), label: "Correlation" };
  const ticks = [0, 1, 3, 10, 30, 100, 300, 1000, 3000, 10000].filter((tick) => tick <= strongest).map((tick) => [height(-tick), compact(tick)]);
  const up = { low: 0, high: 1.05 * height(-strongest), ticks, label: "−log₁₀ p of FES" };
  const { context, x, y } = drawAxes(canvas, across, up);
  const place = (pair) => [x(pair.spearman), y(height(pair.log10_p))];
  context.globalAlpha = 0.5;
  for (const [spearman, log10_p, significant] of data.background) {
    drawDot(context, ...place({ spearman, log10_p }), 1.6, significant ? COLOURS[0] : GREY);
  }
  const marked = data.pairs.filter((pair, rank) => pair.significant || rank < 10);
  for (const pair of marked) drawDot(context, ...place(pair), 2.5, pair.significant ? COLOURS[0] : GREY);
  context.globalAlpha = 0.9;
  for (const pair of data.pairs) if (pair.missed) drawDot(context, ...place(pair), 3, ACCENT);

  canvas.onpointermove = (event) => {
    const pair = nearest(marked, place, event);
    showTooltip(event, pair && `${nameOf(pair.a)}\n${nameOf(pair.b)}`);
    canvas.style.cursor = pair ? "pointer" : "";
  };
  canvas.onpointerleave = (event) => showTooltip(event, "");
  canvas.onclick = (event) => {
    const pair = nearest(marked, place, event);
    if (pair) pairPanel.choose(pair);
  };
}

if (byId("checks")) {
  addPicture("checks", "histogram", { title: "P-values", note: "before correction", draw: drawHistogram });
  addPicture("checks", "evidence", {
    title: "FES against correlation",
    key: [["not significant", GREY], ["significant", COLOURS[0]], ["significant, and missed by correlation", ACCENT]],
    draw: drawEvidence,
  });
}
