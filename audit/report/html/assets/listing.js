// Tables. A column has a `head`, a `cell` for a row, and optionally a class `kind` and a `key` to sort by.

const MOST_AT_ONCE = 3000;
const collator = new Intl.Collator("en", { numeric: true });

function tableRow(columns, row) {
  return html("tr", { class: row.total ? "total" : null }, columns.map((column) => html("td", { class: column.kind }, column.cell(row))));
}

function framed(heads, body, kind = null) {
  return html("div", { class: "scroll" }, html("table", { class: kind }, html("thead", {}, html("tr", {}, heads)), body));
}

function table(columns, rows, kind = null) {
  const heads = columns.map((column) => html("th", { class: column.kind, scope: "col" }, column.head));
  return framed(heads, html("tbody", {}, rows.map((row) => tableRow(columns, row))), kind);
}

const compare = (a, b) => (typeof a === "string" ? collator.compare(a, b) : a - b);

/** Unknown comes last either way. Rows of different `group`s, such as currencies, are not mixed. */
function sorted(rows, { key, group = () => "" }, direction) {
  const keyed = rows.map((row) => [key(row), group(row) ?? "", row]);
  keyed.sort(([a, first], [b, second]) =>
    a === null || b === null ? (a === null) - (b === null) : compare(first, second) || direction * compare(a, b),
  );
  return keyed.map((entry) => entry[2]);
}

/** A table that sorts, filters by a form, and shows its rows a page at a time. On paper it has `printed` rows. */
class Listing {
  static every = [];

  constructor({ columns, rows, noun, page, printed = 50, kind = null, form = null, matches = () => true, onShow = () => {} }) {
    Object.assign(this, { columns, rows, noun, page, form, matches, onShow, limit: page, order: null });
    this.heads = columns.map((column) => this.heading(column));
    this.body = html("tbody");
    this.count = html("span");
    this.more = html("button", { class: "more", type: "button" });
    this.more.addEventListener("click", () => this.show(this.limit + 4 * page));
    this.all = html("button", { class: "more", type: "button" }, "Show all");
    this.all.addEventListener("click", () => this.show(Infinity));
    this.element = html("div", {}, framed(this.heads, this.body, kind), html("p", { class: "note count" }, this.count, this.more, this.all));
    this.printed = printed;
    Listing.every.push(this);
    form?.addEventListener("input", () => this.show(page));
    form?.addEventListener("submit", (event) => event.preventDefault());
    this.show(page);
  }

  heading(column) {
    if (!column.key) return html("th", { class: column.kind, scope: "col" }, column.head);
    const button = html("button", { type: "button" }, column.head);
    button.addEventListener("click", () => {
      const first = column.kind === "right" ? -1 : 1;
      const again = this.order?.column === column;
      this.order = !again ? { column, direction: first } : this.order.direction === first ? { column, direction: -first } : null;
      this.show(this.limit);
    });
    return html("th", { class: column.kind, scope: "col" }, button);
  }

  show(limit) {
    this.limit = limit;
    this.onShow(this.fill(limit));
  }

  /** Lengthens the table, and returns what undoes that. */
  forPaper() {
    this.fill(Math.max(this.limit, this.printed));
    return () => this.fill(this.limit);
  }

  fill(limit) {
    const wanted = this.form ? Object.fromEntries(new FormData(this.form)) : {};
    const terms = (wanted.words ?? "").toLowerCase().split(/\s+/).filter(Boolean);
    const has = (...texts) => !terms.length || terms.every((term) => texts.join(" ").toLowerCase().includes(term));
    const matching = this.rows.filter((row) => this.matches(row, wanted, has));
    const shown = (this.order ? sorted(matching, this.order.column, this.order.direction) : matching).slice(0, limit);
    this.body.replaceChildren(...shown.map((row) => tableRow(this.columns, row)));
    this.heads.forEach((head, index) => {
      if (this.order?.column !== this.columns[index]) head.removeAttribute("aria-sort");
      else head.setAttribute("aria-sort", this.order.direction > 0 ? "ascending" : "descending");
    });
    const all = counted(this.rows.length, this.noun);
    const filtered = matching.length < this.rows.length ? `${fixed(matching.length, 0)} that match, among ${all}` : all;
    this.count.textContent = !this.rows.length ? `No ${this.noun}s.` : shown.length < this.rows.length ? `Showing ${fixed(shown.length, 0)} of ${filtered}.` : "";
    this.more.hidden = shown.length === matching.length;
    this.more.textContent = `Show ${Math.min(4 * this.page, matching.length - shown.length)} more`;
    this.all.hidden = matching.length <= shown.length + 4 * this.page || matching.length > MOST_AT_ONCE;
    return shown;
  }
}

function addOptions(select, pairs) {
  select.append(...pairs.map(([value, words]) => html("option", { value }, words)));
}
