// The address holds the whole view, as in #meter?id=FT-104&from=2026-04&units=metric. The page is drawn from it alone.

// These belong to one meter or system, and do not follow the reader to another page.
const isOwnKey = (key) => ["id", "start", "end"].includes(key) || key.startsWith("own.");

const address = {
  view: "",
  keys: new URLSearchParams(),
  targets: new WeakMap(),
  changed: () => {},

  read() {
    const [view, ...query] = location.hash.slice(1).split("?");
    this.view = view || "decisions";
    this.keys = new URLSearchParams(query.join("?"));
  },

  get(key) {
    return this.keys.get(key) ?? "";
  },

  /** The address with these keys changed; an empty one is removed. With `view`, that of another page. */
  to(changes, view = null) {
    const keys = new URLSearchParams([...this.keys].filter(([key]) => !(view && isOwnKey(key))));
    for (const [key, value] of Object.entries(changes)) {
      if (value === null || value === "") keys.delete(key);
      else keys.set(key, value);
    }
    keys.sort();
    const query = String(keys).replaceAll("%3A", ":");
    return `#${view ?? this.view}${query && `?${query}`}`;
  },

  /** With `replace`, Back skips the view that is left, as it should for each letter of a search. */
  go(changes, { view = null, replace = false } = {}) {
    const next = this.to(changes, view);
    if (next === this.to({})) return;
    this.keepScroll();
    history[replace ? "replaceState" : "pushState"](null, "", next);
    this.read();
    this.changed({ scroll: view ? 0 : null });
  },

  keepScroll() {
    history.replaceState({ scroll: scrollY }, "");
  },

  /** Each link carries the period, the units and the filters of the moment, so that it can be copied. */
  refreshLinks() {
    for (const node of document.querySelectorAll("a[data-link]")) node.setAttribute("href", this.to(...this.targets.get(node)));
  },
};

function link(view, changes, words, attributes = {}) {
  const click = (event) => {
    if (event.ctrlKey || event.metaKey || event.shiftKey || event.altKey) return;
    event.preventDefault();
    address.go(changes, { view });
  };
  const node = html("a", { href: address.to(changes, view), "data-link": "", click, ...attributes }, words);
  address.targets.set(node, [changes, view]);
  return node;
}

/** What the parts of the page on show do when the address or the width changes, when it is printed, and at its end. */
const hooks = { address: [], resize: [], print: [], leave: [] };
