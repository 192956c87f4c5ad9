// Tables that can be sorted, walked by keyboard and saved, and the panel that shows a row's data.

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

const isBlank = (value) => value == null || value === "" || Number.isNaN(value);

/**
 * A table in the element `${id}-box`. A column is {title, key, format?, feature?, saved?}: `key` gives what it
 * is sorted by, `format` makes it a column of numbers, `feature` gives a feature's number, and `saved` a cell of the file.
 * Choosing a row shows its data in `panel`, or calls `onChoose`.
 */
class Listing {
  constructor(id, name, columns, { sortedBy, panel, onChoose } = {}) {
    Object.assign(this, { name, columns, panel, found: [], direction: 1, box: byId(`${id}-box`) });
    this.onChoose = panel ? (item) => panel.choose(item) : onChoose;
    this.sortedBy = columns.find(({ title }) => title === sortedBy);
    this.count = Object.assign(element("p", "", "muted"), { id: `${id}-shown`, ariaLive: "polite" });
    this.table = Object.assign(element("table", "", this.onChoose ? "listing choices" : "listing"), { id });
    this.table.createTHead().insertRow().append(...columns.map((column) => this.makeHeading(column)));
    walkByKeyboard(this.table.createTBody());
    this.more = button("", () => this.draw(this.table.tBodies[0].rows.length + ROWS_AT_ONCE));
    this.scroller = element("div", "", "scroll");
    this.scroller.append(this.table, this.more);
    const top = element("div", "", "above-table");
    top.append(this.count, Object.assign(button("Save as TSV", () => this.save(), "save"), { id: `save-${id}` }));
    this.box.append(top, this.scroller);
    panel?.listings.push(this);
    listingOfTable.set(this.table, this);
  }

  makeHeading(column) {
    const heading = element("th", "", column.format ? "number" : "");
    heading.append(button(column.title, () => {}));
    heading.addEventListener("click", () => {
      this.direction = this.sortedBy === column ? -this.direction : 1;
      this.sortedBy = column;
      this.show(this.found);
    });
    return heading;
  }

  makeRow(item) {
    const row = element("tr");
    for (const { title, key, format, feature } of this.columns) {
      const cell = element("td", "", format ? "number" : feature ? "name" : "");
      const number = feature?.(item);
      if (features.has(number)) {
        cell.append(Object.assign(linkTo(number), { tabIndex: -1 }));
        cell.title = `${features.get(number).id}\n${lineageOf(features.get(number))}`;
      } else cell.textContent = format ? format(key(item), item) : key(item);
      cell.dataset.title = title;
      row.append(cell);
    }
    row.addEventListener("click", ({ target }) => target.closest("a") || this.onChoose?.(item));
    return row;
  }

  show(items) {
    this.found = this.sortedBy ? this.sort(items) : items;
    this.columns.forEach((column, place) => {
      const direction = this.direction > 0 ? "ascending" : "descending";
      this.table.tHead.rows[0].cells[place].ariaSort = column === this.sortedBy ? direction : null;
    });
    this.draw(ROWS_AT_ONCE);
    this.scroller.scrollTop = 0;
  }

  /** Sort by the chosen column. Blanks come last in either direction. */
  sort(items) {
    const keyed = items.map((item) => [this.sortedBy.key(item), item]);
    const compare = (one, other) => (typeof one === "string" ? collator.compare(one, other) : (one > other) - (one < other));
    keyed.sort(([one], [other]) => isBlank(one) - isBlank(other) || (isBlank(one) ? 0 : this.direction * compare(one, other)));
    return keyed.map(([, item]) => item);
  }

  /** Show the items that the reader asks about and that pass the filters, and say what is left out. */
  narrow(asked, passes, { total, noun, nOnPage = total, file }) {
    const found = asked.filter(passes);
    this.show(found);
    this.count.replaceChildren(`${count(found.length)} of ${counted(total, noun)}. `);
    if (nOnPage < total) this.count.append(`This page has room for ${count(nOnPage)}; ${file} has all. `);
    if (found.length < asked.length) {
      this.count.append(`The filters hide ${count(asked.length - found.length)}. `, button("Clear the filters", () => filter.clear(), "link"));
    }
  }

  draw(nRows) {
    const rows = this.found.slice(0, nRows).map((item) => (item.row ??= this.makeRow(item)));
    rows.forEach((row, place) => { row.tabIndex = place ? -1 : 0; });
    this.table.tBodies[0].replaceChildren();
    for (const row of rows) this.table.tBodies[0].append(row);
    this.panel?.item?.row?.classList.add("chosen");
    this.more.hidden = rows.length === this.found.length;
    this.more.textContent = `Show more: these are ${count(rows.length)} of ${count(this.found.length)}`;
  }

  /** Make a button that leads to this table's first row. */
  linkTo(text) {
    return button(text, () => {
      jumpTo(this.box.id);
      this.scroller.scrollTop = 0;
      this.table.tBodies[0].rows[0]?.focus({ preventScroll: true });
    }, "link");
  }

  save() {
    const cellsOf = (item) => this.columns.flatMap(({ key, feature, saved }) =>
      (feature ? [features.get(feature(item))?.id, key(item)] : [(saved ?? key)(item)]));
    const heading = this.columns.flatMap(({ title, feature }) => (feature ? [`${title} id`, title] : [title]));
    const lines = [heading, ...this.found.map(cellsOf)].map((cells) => `${cells.map(asCell).join("\t")}\n`);
    download(new Blob(lines, { type: "text/tab-separated-values" }), `${this.name} ${choice.text}`, "tsv");
  }
}

const collator = new Intl.Collator("en", { numeric: true });
const panels = [];
const listingOfTable = new WeakMap();

addEventListener("beforeprint", () => {
  for (const table of document.querySelectorAll(".listing")) listingOfTable.get(table).draw(Infinity);
});

/**
 * The data of the chosen row, in the element with this id. `describe` takes the row's item, and returns
 * {title, note?, views}. Each view is a function that returns {pictures, note?}, and the reader switches between them.
 */
class Panel {
  constructor(id, describe) {
    Object.assign(this, { id, describe, box: byId(id), listings: [], pictures: [], item: null, view: null });
    this.heading = Object.assign(element("h3"), { id: `${id}-title` });
    this.switcher = element("div", "", "views");
    this.figures = element("div", "", "pictures");
    this.note = Object.assign(element("p", "", "muted"), { id: `${id}-note` });
    this.box.prepend(this.heading, this.switcher, this.figures, this.note);
    panels.push(this);
  }

  /** Show what the reader has chosen, and bring it into view. */
  choose(item) {
    this.show(item);
    this.box.scrollIntoView({ block: "nearest" });
  }

  /** Show the first row, unless the chosen one is still listed. */
  keepInStep() {
    const listed = this.listings.map(({ found }) => found);
    if (!listed.some((found) => found.includes(this.item))) this.show(listed.find((found) => found.length)?.[0] ?? null);
  }

  show(item) {
    this.item?.row?.classList.remove("chosen");
    this.item = item;
    this.box.hidden = !item;
    if (!item) return;
    item.row?.classList.add("chosen");
    this.described = this.describe(item);
    this.heading.textContent = this.described.title;
    const names = Object.keys(this.described.views);
    this.switcher.hidden = names.length < 2;
    this.switcher.replaceChildren(...names.map((name) => button(name, () => this.draw((this.view = name)))));
    this.draw(names.includes(this.view) ? this.view : names[0]);
  }

  draw(name) {
    for (const tab of this.switcher.children) tab.ariaPressed = String(tab.textContent === name);
    this.box.dataset.view = name ?? "";
    const { pictures, note } = this.described.views[name]?.() ?? { pictures: [], note: NO_ROOM };
    this.note.textContent = [this.described.note, note].filter(Boolean).join(" ");
    while (this.pictures.length < pictures.length) {
      this.pictures.push(new Picture(this.figures, `${this.id}-${this.pictures.length + 1}`, "square"));
    }
    this.pictures.forEach((picture, place) => { picture.figure.hidden = !pictures[place]; });
    this.pictures.forEach((picture, place) => picture.show({ subject: this.described.title, ...pictures[place] }));
  }
}

const NOUN = capitalised(data.nouns[0]);
const textColumn = (title, field) => ({ title, key: (item) => item[field] });
const countColumn = (title, key) => ({ title, key, format: (value) => (isBlank(value) ? "" : count(value)) });
const decimalColumn = (title, key) => ({ title, key, format: (value) => (isBlank(value) ? "" : value.toFixed(2)) });
const featureColumn = (title, end) => ({ title, key: (item) => nameOf(item[end]), feature: (item) => item[end] });

/** Make a column of p-values, which `key` gives as their log10. */
function pColumn(title, key) {
  const unlessBlank = (value, make) => (isBlank(value) ? "" : make(value));
  const saved = (item) => unlessBlank(key(item), (value) => Number((10 ** value).toPrecision(3)));
  return { title, key, saved, format: (value) => unlessBlank(value, formatP) };
}

const adjustedColumn = () => pColumn("Adjusted p", (item) => item.log10_adjusted);

/** Make a column of whatever the rows, which are arrays, hold in this place. */
function plainColumn(title, place, rows) {
  const key = (row) => row[place];
  if (!rows.some((row) => typeof row[place] === "number")) return { title, key };
  const format = (value) => (Math.abs(value) >= 100 ? count(Math.round(value)) : String(Number(value.toPrecision(3))));
  return { title, key, format: (value) => (isBlank(value) ? "–" : format(value)) };
}

// These are the tables of analyses that have no script of their own. A column of features' names or ids leads to them.
starters.push(() => {
  for (const box of document.querySelectorAll("[data-table]")) {
    const { name, columns: titles, rows } = JSON.parse(box.dataset.table);
    const numberOfName = new Map([...features].flatMap(([number, { id, name }]) => [[name, number], [id, number]]));
    const columns = titles.map((title, place) => {
      const isOfFeatures = rows.length && rows.every((row) => numberOfName.has(row[place]));
      return { ...plainColumn(title, place, rows), ...(isOfFeatures && { feature: (row) => numberOfName.get(row[place]) }) };
    });
    new Listing(box.id.replace(/-box$/, ""), name, columns).show(rows);
  }
});
