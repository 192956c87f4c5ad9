// The filters of the bar. Their state is that of the form, so what it shows is always what applies.

const filter = {
  listeners: [],
  edgeTests: [], // Each analysis may add one. It reads the form, and returns a test of an edge, or null if it is off.
  strongest: data.log10Alpha, // The slider ends at this log10 adjusted p-value.
  weakest: 0, // It lets this one pass.
  patterns: data.patterns.map(() => true),
  tests: [],

  get isOnForEdgesOnly() {
    return this.tests.length > 0 || !this.patterns.every(Boolean);
  },

  isStrong(item) {
    return !this.weakest || item.log10_adjusted <= this.weakest;
  },

  fitsAsEdge(pair) {
    const hasPattern = pair.significant ? this.patterns[pair.pattern] : this.patterns.every(Boolean);
    return hasPattern && this.tests.every((test) => test(pair));
  },

  passes(pair) {
    return this.isStrong(pair) && this.fitsAsEdge(pair);
  },

  readForm() {
    const position = byId("strength").valueAsNumber / 100;
    // The scale is logarithmic in log p, so that weak findings get their share of the slider.
    this.weakest = position && (position === 1 ? this.strongest : data.log10Alpha * (this.strongest / data.log10Alpha) ** position);
    byId("strength-shown").textContent = this.weakest ? `≤ ${formatP(this.weakest)}` : "all";
    this.patterns = [...byId("patterns").querySelectorAll("input")].map((box) => box.checked);
    this.tests = this.edgeTests.map((makeTest) => makeTest()).filter(Boolean);
    const nOn = this.tests.length + Boolean(this.weakest) + this.patterns.includes(false);
    byId("show-filters").textContent = nOn ? `Filters (${nOn} on)` : "Filters";
    byId("show-filters").classList.toggle("on", nOn > 0);
  },

  clear() {
    byId("filters").reset();
    this.changed();
  },

  changed() {
    this.readForm();
    for (const listener of this.listeners) listener();
    for (const panel of panels) panel.keepInStep();
  },

  /** Let the slider reach the strongest of these findings. */
  reach(items) {
    for (const item of items) this.strongest = Math.min(this.strongest, Math.max(item.log10_adjusted, -300));
  },
};

data.patterns.forEach((pattern, index) => {
  const box = Object.assign(element("input"), { type: "checkbox", defaultChecked: true, value: pattern });
  const label = element("label");
  label.append(box, pattern);
  byId("patterns").append(label);
});
byId("filters").addEventListener("input", () => filter.changed());
byId("clear-filters").addEventListener("click", () => filter.clear());
byId("show-filters").addEventListener("click", ({ target }) => {
  byId("filters").hidden = !byId("filters").hidden;
  target.ariaExpanded = String(!byId("filters").hidden);
});
// On Back, a browser may fill the form in again after the scripts have run.
addEventListener("pageshow", () => setTimeout(() => {
  const isUntouched = !filter.weakest && !filter.isOnForEdgesOnly;
  filter.readForm();
  if (!isUntouched || filter.weakest || filter.isOnForEdgesOnly) filter.changed();
}));
