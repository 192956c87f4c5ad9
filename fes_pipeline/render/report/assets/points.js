// Plots with a point for each sample. points.py says how the points are packed.

const NO_ROOM = "This page has no room for these data. The command fes plot draws a pair.";
const MISSING_STEP = 255;

/** Unpack one feature: its scores in standard deviations, and its abundances. Either may be NaN. */
function decodeSeries([scoreText, presenceText, amountText, low, high, isLogarithmic]) {
  const steps = Array.from(bytesOf(scoreText), (step) => (step === MISSING_STEP ? NaN : step));
  const known = steps.filter(Number.isFinite);
  const mean = sumOf(known) / known.length;
  const spread = Math.sqrt(sumOf(known.map((step) => (step - mean) ** 2)) / known.length) || 1;
  const [presence, amountSteps] = [bytesOf(presenceText), bytesOf(amountText)];
  let nRead = 0;
  const amounts = steps.map((_, sample) => {
    if (!(presence[sample >> 3] & (128 >> (sample & 7)))) return 0;
    const step = amountSteps[nRead++];
    const value = step === MISSING_STEP ? NaN : low + ((high - low) * step) / (MISSING_STEP - 1);
    return isLogarithmic ? 10 ** value : value;
  });
  return { scores: steps.map((step) => (step - mean) / spread), amounts, isLogarithmic };
}

const tableOf = (number) => data.tables.findLast(({ first }) => first <= number);

/** Return a feature's series from a set of points, or null if the page had no room for it. */
function seriesOf(points, number) {
  if (!points[number]) return null;
  if (Array.isArray(points[number])) {
    const series = decodeSeries(points[number]);
    const { unit, hasAbundances } = tableOf(number);
    const isAbsent = series.amounts.map((amount) => hasAbundances && amount === 0);
    points[number] = { ...series, name: nameOf(number), unit, isAbsent };
  }
  return points[number];
}

function correlate(x, y) {
  const [meanX, meanY] = [sumOf(x) / x.length, sumOf(y) / y.length];
  const sumOfProducts = (one, meanOne, other, meanOther) => sumOf(one.map((value, k) => (value - meanOne) * (other[k] - meanOther)));
  return sumOfProducts(x, meanX, y, meanY) / Math.sqrt(sumOfProducts(x, meanX, x, meanX) * sumOfProducts(y, meanY, y, meanY));
}

/** Rank values from 0. Tied ones get the mean of their ranks. */
function rank(values) {
  const sorted = Float64Array.from(values).sort();
  const first = new Map();
  const last = new Map();
  sorted.forEach((value, place) => {
    if (!first.has(value)) first.set(value, place);
    last.set(value, place);
  });
  return values.map((value) => (first.get(value) + last.get(value)) / 2);
}

const listShared = (x, y) => [...x.keys()].filter((sample) => Number.isFinite(x[sample]) && Number.isFinite(y[sample]));
const pick = (values, samples) => samples.map((sample) => values[sample]);

/** Place values on a plain axis. */
function linearScale(values, label) {
  const known = values.filter(Number.isFinite);
  return { places: values, axis: axisOver(Math.min(...known), Math.max(...known), label) };
}

/** Place a series' abundances on an axis. On a logarithmic one, zeros get a place of their own. */
function abundanceScale({ amounts, isLogarithmic, name, unit }, others = []) {
  const label = `${name} (${unit})`;
  const all = [...amounts, ...others.flatMap((other) => other.amounts)];
  const logs = all.filter((amount) => amount > 0).map(Math.log10);
  if (!isLogarithmic || !logs.length) return { ...linearScale(all, label), places: amounts, isOfAmounts: true };
  const [low, high] = [Math.floor(Math.min(...logs) + 1e-6), Math.max(...logs)];
  const span = Math.max(high - low, 1);
  const zero = low - 0.2 * span;
  const step = Math.ceil(span / 4);
  const powers = Array.from({ length: Math.floor(span / step + 1e-6) + 1 }, (_, place) => low + place * step);
  const ticks = powers.map((power) => [power, power < -4 ? `1e${power}` : compact(10 ** power)]);
  const hasZero = all.includes(0);
  return {
    isOfAmounts: true,
    places: amounts.map((amount) => (amount === 0 ? zero : Math.log10(amount))),
    axis: { low: (hasZero ? zero : low) - 0.07 * span, high: low + 1.05 * span, ticks: hasZero ? [[zero, "0"], ...ticks] : ticks, label },
  };
}

// By the number of features that a sample lacks.
const MARKS = [{ symbol: "●", colour: INK }, { symbol: "○", colour: "#0072b2" }, { symbol: "×", colour: ACCENT }];

/** Draw the mark of `n` samples that lie on the same spot. */
function drawMark(context, { x, y, n, nAbsent }, radius) {
  const size = radius * Math.min(n ** 0.35, 5);
  const { colour } = MARKS[nAbsent];
  Object.assign(context, { strokeStyle: colour, lineWidth: 1, globalAlpha: nAbsent ? 0.8 : 0.6 });
  if (!nAbsent) return drawDot(context, x, y, size, colour);
  context.beginPath();
  if (nAbsent === 1) context.arc(x, y, size, 0, 2 * Math.PI);
  else {
    for (const side of [-size, size]) {
      context.moveTo(x - size, y - side);
      context.lineTo(x + size, y + side);
    }
  }
  context.stroke();
}

/** Describe a plot of two scales for a `Picture`. `nAbsent` counts the features that each sample lacks. */
function scatter(across, up, nAbsent, keyLabels = ["both present", "one absent", "both absent"]) {
  const samples = listShared(across.places, up.places);
  const marks = new Map();
  for (const sample of samples) {
    const mark = { x: across.places[sample], y: up.places[sample], nAbsent: nAbsent[sample], n: 0 };
    const spot = `${mark.x} ${mark.y} ${mark.nAbsent}`;
    if (!marks.has(spot)) marks.set(spot, mark);
    marks.get(spot).n++;
  }
  const counts = MARKS.map((_, kind) => samples.filter((sample) => nAbsent[sample] === kind).length);
  const key = MARKS.map(({ colour, symbol }, kind) => [`${keyLabels[kind]} (${count(counts[kind])})`, colour, symbol]);
  const radius = samples.length > 800 ? 1.6 : samples.length > 100 ? 2.4 : 3.5;
  return {
    key: counts[0] === samples.length ? [] : key.filter((_, kind) => counts[kind]),
    draw(canvas) {
      const { context, x, y } = drawAxes(canvas, across.axis, up.axis);
      for (const mark of marks.values()) drawMark(context, { ...mark, x: x(mark.x), y: y(mark.y) }, radius);
      context.globalAlpha = 1;
      return { context, x, y };
    },
  };
}

const countAbsent = (a, b) => a.isAbsent.map((isAbsent, sample) => isAbsent + b.isAbsent[sample]);

/** Plot the scores of two series, which the run found to have this correlation in `nSamples`. */
function plotScores(a, b, correlation, nSamples, what = data.scoreName) {
  const samples = listShared(a.scores, b.scores);
  const drawn = correlate(pick(a.scores, samples), pick(b.scores, samples));
  // The two differ if the page has only some of the samples, or if missing values move a group's mean.
  const isOther = a.scores.length < nSamples || Math.abs(drawn - correlation) > 0.015;
  const inDrawn = Number.isFinite(drawn) ? `${drawn.toFixed(2)} in` : "None can be given for";
  const [across, up] = [a, b].map(({ scores, name, scoreName }) => linearScale(scores, `${name} (${scoreName ?? what})`));
  return {
    title: `Correlation ${correlation.toFixed(2)}`,
    note: isOther ? `${inDrawn} the ${count(samples.length)} samples that are drawn` : "",
    ...scatter(across, up, countAbsent(a, b)),
  };
}

/** Plot the abundances of two series. Axes also cover the `others`, so that several plots can be compared. */
function plotAbundances(a, b, othersOfA = [], othersOfB = []) {
  const samples = listShared(a.amounts, b.amounts);
  const drawn = correlate(rank(pick(a.amounts, samples)), rank(pick(b.amounts, samples)));
  return {
    title: Number.isFinite(drawn) ? `Spearman ${drawn.toFixed(2)}` : "",
    note: `${counted(samples.length, "sample")}, not adjusted`,
    ...scatter(abundanceScale(a, othersOfA), abundanceScale(b, othersOfB), countAbsent(a, b)),
  };
}

/** Plot one scale by the samples' labels, with each label's mean score or median amount. `groups` has places in `labels`. */
function plotByLabel(up, groups, labels, column, isAbsent = groups.map(() => false)) {
  const goldenRatio = 0.618034; // Its multiples spread points evenly, and in the same way every time.
  const places = groups.map((group, sample) => (group < 0 ? NaN : group + 0.6 * (((sample * goldenRatio) % 1) - 0.5)));
  const axis = { low: -0.5, high: labels.length - 0.5, ticks: labels.map((label, group) => [group, shorten(label, 20)]), label: column };
  const { key, draw } = scatter({ places, axis }, up, isAbsent.map(Number), ["present", "absent"]);
  const medianOf = (sorted) => (sorted[(sorted.length - 1) >> 1] + sorted[sorted.length >> 1]) / 2;
  return {
    key: [...key, [up.isOfAmounts ? "median" : "mean", ACCENT, "―"]],
    draw(canvas) {
      const { context, x, y } = draw(canvas);
      labels.forEach((_, group) => {
        const sorted = Float64Array.from(up.places.filter((place, sample) => groups[sample] === group && Number.isFinite(place))).sort();
        const middle = y(up.isOfAmounts ? medianOf(sorted) : sumOf(sorted) / sorted.length);
        drawLine(context, [[x(group - 0.4), middle], [x(group + 0.4), middle]], ACCENT);
      });
    },
  };
}
