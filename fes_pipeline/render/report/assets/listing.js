// A table that can be sorted, walked by keyboard, and saved.

const ROWS_AT_ONCE = 1000;

/** Make a table one stop for Tab. The arrows move within it, and Enter or Space chooses. */
function walkByKeyboard(body) {
  body.addEventListener("keydown", (event) => {
    const row = event.target;
    if (row.parentElement !== body || event.ctrlKey || event.metaKey || event.altKey) return;
    const next = { ArrowDown: row.nextElementSibling, ArrowUp: row.previousElementSibling }[event.key];
    if (next) {
      [row.tabIndex, next.tabIndex] = [-1, 0];
      next.focus();
    } else if (event.key === "Enter" || event.key === " ") row.click();
    else return;
    event.preventDefault();
  });
}

/** Turn a value into a TSV cell that no spreadsheet runs as a formula, as `safe_cell` in tsv.py does. */
function asCell(value) {
  if (typeof value !== "string") return value ?? "";
  const text = /^'*(\s*[=+\-@]|[\t\r])/.test(value) ? `'${value}` : value;
  return /["\t\n\r,;]/.test(text) ? `"${text.replaceAll('"', '""')}"` : text;
}

/** A column is {title, key, format?, feature?, saved?}: `feature` gives a feature's number, and `saved` a cell of the file. */
class Listing {
  constructor(id, columns, sortedBy, onChoose) {
    Object.assign(this, { columns, onChoose, table: byId(id), found: [], chosen: null, direction: 1 });
    this.sortedBy = columns.find(({ title }) => title === sortedBy);
    this.table.createTHead().insertRow().append(...columns.map((column) => this.makeHeading(column)));
    walkByKeyboard(this.table.createTBody());
    this.more = button("Show more", () => this.draw(this.table.tBodies[0].rows.length + ROWS_AT_ONCE));
    this.table.after(this.more);
    this.table.parentElement.after(button("Save as TSV", () => this.save(`${id}.tsv`), `save-${id}`));
    addEventListener("beforeprint", () => this.draw(Infinity));
  }

  makeHeading(column) {
    column.heading = element("th", "", column.format ? "number" : "");
    column.heading.append(button(column.title, () => {}));
    column.heading.addEventListener("click", () => {
      this.direction = this.sortedBy === column ? -this.direction : 1;
      this.sortedBy = column;
      this.show(this.found);
    });
    return column.heading;
  }

  makeRow(item) {
    const row = element("tr");
    for (const { title, key, format, feature } of this.columns) {
      const cell = element("td", "", format ? "number" : feature ? "name" : "");
      const number = feature?.(item);
      if (features.has(number)) {
        cell.append(Object.assign(linkTo(number), { tabIndex: -1 }));
        cell.title = `${features.get(number).id}\n${lineageOf(features.get(number))}`;
      } else cell.textContent = format ? format(key(item)) : key(item);
      cell.dataset.title = title;
      row.append(cell);
    }
    row.addEventListener("click", () => this.choose(item));
    return row;
  }

  show(items) {
    const { key, heading } = this.sortedBy;
    const keyed = items.map((item) => [key(item) ?? -Infinity, item]);
    keyed.sort(([one], [other]) => this.direction * ((one > other) - (one < other)));
    this.found = keyed.map(([, item]) => item);
    for (const column of this.columns) column.heading.removeAttribute("aria-sort");
    heading.setAttribute("aria-sort", this.direction > 0 ? "ascending" : "descending");
    this.draw(ROWS_AT_ONCE);
  }

  draw(nRows) {
    const rows = this.found.slice(0, nRows).map((item) => (item.row ??= this.makeRow(item)));
    rows.forEach((row, place) => { row.tabIndex = place ? -1 : 0; });
    this.table.tBodies[0].replaceChildren();
    for (const row of rows) this.table.tBodies[0].append(row);
    this.more.hidden = rows.length === this.found.length;
    this.more.textContent = `Show more: these are ${count(rows.length)} of ${count(this.found.length)}`;
  }

  choose(item) {
    this.chosen?.row?.classList.remove("chosen");
    this.chosen = item;
    item?.row?.classList.add("chosen");
    this.onChoose?.(item);
  }

  chooseFirstIfGone() {
    if (!this.found.includes(this.chosen)) this.choose(this.found[0] ?? null);
  }

  save(name) {
    const cellsOf = (item) => this.columns.flatMap(({ key, feature, saved }) =>
      (feature ? [features.get(feature(item))?.id, key(item)] : [(saved ?? key)(item)]));
    const heading = this.columns.flatMap(({ title, feature }) => (feature ? [`${title} id`, title] : [title]));
    const lines = [heading, ...this.found.map(cellsOf)].map((cells) => `${cells.map(asCell).join("\t")}\n`);
    download(new Blob(lines, { type: "text/tab-separated-values" }), name);
  }
}

const featureColumn = (title, end) => ({ title, key: (item) => nameOf(item[end]), feature: (item) => item[end] });
const pColumn = (title, key) => ({ title, key, format: formatP, saved: (item) => Number((10 ** key(item)).toPrecision(3)) });
const decimalColumn = (title, key) => ({ title, key, format: (value) => value?.toFixed(2) ?? "" });
// Rounded down, so that no row shows a probability that the filter would not let through.
const probabilityColumn = () => decimalColumn("Probability", ({ probability }) => (probability == null ? null : inHundredths(probability) / 100));
