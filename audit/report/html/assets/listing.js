// Tables and lists. A column has a `head` and a `cell` for a row. It may have a class `kind`, a `key` and a `group`
// to sort by, and the `text` by which a row is found where its cell is more than a string.

const MOST_AT_ONCE = 3000;

const slug = (head) => head.toLowerCase().replace("%", "pct").replace(/\W+/g, "-");

function tableRow(columns, row) {
  // On a phone each cell is shown under its heading.
  const cell = (column) => html("td", { class: column.kind, "data-head": typeof column.head === "string" && column.head }, column.cell(row));
  return html("tr", { class: row.total ? "total" : null }, columns.map(cell));
}

const framed = (heads, body, kind) => html("div", { class: "scroll" }, html("table", { class: kind }, html("thead", {}, html("tr", {}, heads)), body));

function table(columns, rows, kind = null) {
  columns = columns.filter(Boolean);
  const heads = columns.map((column) => html("th", { class: column.kind, scope: "col" }, column.head));
  return framed(heads, html("tbody", {}, rows.map((row) => tableRow(columns, row))), kind);
}

/** Unknown comes last either way. Rows of different groups, such as currencies, are not mixed. */
function sorted(rows, { key, group = () => "" }, direction) {
  const keyed = rows.map((row) => [key(row), group(row) ?? "", row]);
  keyed.sort(([a, first], [b, second]) =>
    a === null || b === null ? (a === null) - (b === null) : compare(first, second) || direction * compare(a, b),
  );
  return keyed.map((entry) => entry[2]);
}

/** As it would be typed: a figure is found with or without its commas. */
const searchable = (words) => words.toLowerCase().replaceAll("−", "-").replace(/(?<=\d),(?=\d)/g, "");

/**
 * A table, or with `card` a list, that is shown a page at a time. Its search, filters, order and length are in the
 * address, under its `name`. A filter has a `key`, a `label`, `options` as pairs, and `keeps(row, value)`.
 */
class Listing {
  constructor({ name, rows, noun, page, columns = [], card = null, kind = null, search = null, filters = [], also = () => "" }) {
    Object.assign(this, { name, rows, noun, page, card, also, columns: columns.filter(Boolean), filters: filters.filter(Boolean), texts: new Map() });
    this.heads = this.columns.map((column) => this.heading(column));
    this.body = html(card ? "ol" : "tbody", { class: card && "cards" });
    this.count = html("span", { role: "status" });
    this.chosen = html("p", { class: "on-paper chosen" });
    this.more = button("", () => this.lengthen(this.limit + 4 * page));
    this.all = button("Show all", () => this.lengthen(rows.length));
    this.frame = card ? this.body : framed(this.heads, this.body, kind);
    this.form = (search || this.filters.length > 0) && this.controls(search);
    this.element = html("div", { class: "listing" }, this.form, this.chosen, this.frame, html("p", { class: "note count" }, this.count, this.more, this.all));
    hooks.address.push(() => this.update());
    hooks.print.push((onPaper) => this.fill(onPaper ? MOST_AT_ONCE : this.limit));
    this.update();
  }

  get(key) {
    return address.get(`${this.name}.${key}`);
  }

  set(changes, options) {
    address.go(Object.fromEntries(Object.entries(changes).map(([key, value]) => [`${this.name}.${key}`, value])), options);
  }

  get limit() {
    return Math.max(this.page, Number.parseInt(this.get("rows")) || 0);
  }

  controls(search) {
    const input = ({ target }) => this.set({ [target.name]: target.value, rows: null }, { replace: target.name === "find" && this.get("find") !== "" });
    return html(
      "form",
      { class: "filters", role: "search", input, submit: (event) => event.preventDefault() },
      search && html("input", { name: "find", type: "search", placeholder: search, "aria-label": search }),
      this.filters.map(({ key, label, options }) => select(key, label, [["", `Any ${label.toLowerCase()}`], ...options])),
    );
  }

  heading(column) {
    if (!column.key) return html("th", { class: column.kind, scope: "col" }, column.head);
    const orders = [slug(column.head), `-${slug(column.head)}`];
    if (column.kind === "right") orders.reverse();
    const click = () => this.set({ sort: orders[orders.indexOf(this.get("sort")) + 1] ?? null });
    return html("th", { class: spoken(column.kind, "sorts"), scope: "col" }, button(column.head, click));
  }

  /** The keyboard goes on from the first of the new rows. */
  lengthen(rows) {
    const first = this.body.childElementCount;
    this.set({ rows }, { replace: true });
    const row = this.body.children[first];
    row.tabIndex = -1;
    row.focus();
  }

  textOf(row) {
    if (!this.texts.has(row)) {
      const parts = this.columns.map((column) => (column.text ?? column.cell)(row));
      this.texts.set(row, searchable([parts, this.also(row)].flat(Infinity).filter((part) => typeof part === "string").join(" ")));
    }
    return this.texts.get(row);
  }

  update() {
    const state = JSON.stringify([...address.keys].filter(([key]) => key.startsWith(`${this.name}.`)));
    if (state === this.state) return;
    this.state = state;
    for (const control of this.form?.elements ?? []) {
      const value = this.get(control.name);
      // A link can name a choice that this period lacks.
      if (control.options && ![...control.options].some((option) => option.value === value)) control.append(html("option", { value }, value));
      if (control.value !== value) control.value = value;
    }
    const terms = searchable(this.get("find")).split(/\s+/).filter(Boolean);
    const filters = this.filters.filter(({ key }) => this.get(key));
    const matches = (row) => filters.every(({ key, keeps }) => keeps(row, this.get(key))) && terms.every((term) => this.textOf(row).includes(term));
    const column = this.columns.find((each) => each.key && slug(each.head) === this.get("sort").replace(/^-/, ""));
    const descending = this.get("sort").startsWith("-");
    this.matching = this.rows.filter(matches);
    if (column) this.matching = sorted(this.matching, column, descending ? -1 : 1);
    this.heads.forEach((head, index) => {
      if (this.columns[index] !== column) head.removeAttribute("aria-sort");
      else head.setAttribute("aria-sort", descending ? "descending" : "ascending");
    });
    const choices = filters.map(({ key, label }) => `${label.toLowerCase()}: ${this.form.elements[key].selectedOptions[0].text}`);
    if (terms.length) choices.unshift(`“${this.get("find")}”`);
    this.chosen.textContent = spoken(choices.length > 0 && `Filtered by ${choices.join("; ")}.`, column && `Sorted by ${column.head}, ${descending ? "descending" : "ascending"}.`);
    this.fill(this.limit);
  }

  fill(limit) {
    const { matching, rows, noun } = this;
    this.showing = matching.slice(0, limit);
    const count = this.showing.length;
    this.body.replaceChildren(...this.showing.map((row) => (this.card ? this.card(row) : tableRow(this.columns, row))));
    const among = matching.length < rows.length ? `${fixed(matching.length, 0)} that match, among ${counted(rows.length, noun)}` : counted(rows.length, noun);
    const partly = count ? `Showing ${fixed(count, 0)} of ${among}.` : `Nothing matches among ${counted(rows.length, noun)}.`;
    this.count.textContent = !rows.length ? `No ${noun}s.` : count < rows.length ? partly : "";
    this.frame.hidden = !rows.length;
    this.more.hidden = count === matching.length;
    this.more.textContent = `Show ${Math.min(4 * this.page, matching.length - count)} more`;
    this.all.hidden = matching.length <= count + 4 * this.page || matching.length > MOST_AT_ONCE;
  }
}

const listing = (options) => new Listing(options).element;

/** A filter on one of a row's values, with the values that the rows have. */
function filterBy(key, label, rows, valuesOf, words = (value) => value) {
  const options = [...new Set(rows.flatMap(valuesOf))].filter(Boolean).sort(compare).map((value) => [value, words(value)]);
  return { key, label, options, keeps: (row, value) => [valuesOf(row)].flat().includes(value) };
}
