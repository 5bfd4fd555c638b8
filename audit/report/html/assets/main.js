// Draws the page that the address names, and keeps the two in step.

const main = find("main");
const choices = find("#choices");
/** The units that the meters share, if they do. */
const usualUnits = new Set(report.meters.map((meter) => meter.units)).size > 1 ? "" : (report.meters[0]?.units ?? report.siteUnits);

function notesView() {
  const view = find("#notes").content.firstElementChild.cloneNode(true);
  const lacking = report.meters.filter(({ held, meterMonths }) => held.hours !== "all" && meterMonths.length > 0).length;
  const remark = lacking > 0 && `To keep this file small, ${counted(lacking, "meter")} of ${fixed(report.meters.length, 0)} lack some or all of their hours. Each one's page says so, and gives the command that writes it in full.`;
  view.querySelector(".source").textContent = spoken(`${report.run}.`, remark);
  view.querySelector("h1").tabIndex = -1;
  return view;
}

function lostView(noun) {
  return section("lost", null, title(`This report has no ${noun} “`, isolated(address.get("id")), "”."), lead(link("fleet", {}, "See the meters that it has")));
}

/** Every page, for the printer. The meters are those that the fleet's table shows. */
async function loadWhole() {
  const meters = fleetListing(shown.meters, null).showing;
  const pages = await Promise.all(meters.map(loadMeter));
  return () => [
    html("div", { class: "notice on-screen" }, `This is every page in a row, with the ${counted(meters.length, "meter")} that the table of meters shows. `, button("Print", () => print())),
    [decisionsView(), fleetParts()[0], report.systems.length > 0 && systemsView(), contractsView(), findingsView(), pages.map((draw) => draw()), notesView()].flat().map((view) => view && html("div", { class: "sheet" }, view)),
  ];
}

/** Each view's name, the `tab` that it lies under if not its own, and what gives the function that draws it. */
const VIEWS = new Map(
  Object.entries({
    decisions: { name: "To do", load: () => decisionsView },
    fleet: { name: "Meters", load: () => () => fleetParts()[0] },
    systems: { name: "Systems", load: () => systemsView, isEmpty: !report.systems.length },
    contracts: { name: "Contracts", load: () => contractsView },
    findings: { name: "Findings", load: () => findingsView },
    notes: { name: "Notes", load: () => notesView },
    all: { name: "Print all", load: loadWhole },
    meter: { tab: "fleet", load: (id) => (report.byId.has(id) ? loadMeter(report.byId.get(id)) : () => lostView("meter")) },
    system: {
      tab: "systems",
      load: (id) => () => {
        const system = report.systems.find((each) => each.id === id);
        return system ? systemView(system) : lostView("system");
      },
    },
  }),
);

/** The months from `from` to `to`, or all of them if the report has none of those. */
function askedMonths() {
  const months = report.months.filter((month) => month >= address.get("from") && month <= (address.get("to") || "9999"));
  return months.length ? months : report.months;
}

function drawChoices() {
  const months = report.months.map((month) => [month, shortMonth(month)]);
  const years = distinct(report.months.map((month) => month.slice(0, 4)));
  const spans = [...(years.length > 1 ? years.toReversed().map((year) => [`${year}-01 ${year}-12`, year]) : []), ...report.months.toReversed().map((month) => [`${month} ${month}`, monthName(month)])];
  const units = [!usualUnits && ["", "Each meter's units"], ["field", "Field units"], ["metric", "Metric units"]].filter(Boolean);
  refill(
    choices,
    months.length > 1 && [
      select("span", "Period", [[" ", "All months"], ...spans, ["other", "From … to …"]]),
      html("span", { class: "range" }, select("from", "First month", months), " to ", select("to", "Last month", months)),
    ],
    select("units", "Units", units),
  );
  choices.addEventListener("change", ({ target: { name, value } }) => {
    if (name === "units") return address.go({ units: value });
    const [first, last] = [shown.months[0], shown.months.at(-1)];
    const range = value === "other" ? [first, last] : name === "span" ? value.split(" ") : name === "from" ? [value, value > last ? value : last] : [value < first ? value : first, value];
    const isRange = name !== "span" || value === "other";
    address.go({ from: range[0], to: range[1], range: isRange ? "open" : null, start: null, end: null });
  });
}

function showChoices() {
  const { span, from, to, units } = choices.elements;
  units.value = shown.units || usualUnits;
  find("#period").textContent = periodWords();
  if (!span) return;
  [from.value, to.value] = [shown.months[0], shown.months.at(-1)];
  span.value = `${address.get("from")} ${address.get("to")}`;
  if (!span.value || address.get("range")) span.value = "other";
  from.parentNode.hidden = span.value !== "other";
}

let drawn = null;

/** `scroll` is where the reader is to be afterwards; null leaves them where they are. */
async function follow({ scroll }) {
  const name = VIEWS.has(address.view) ? address.view : "decisions";
  const [view, id, months] = [VIEWS.get(name), address.get("id"), askedMonths()];
  const units = ["field", "metric"].find((each) => each === address.get("units")) ?? "";
  const page = JSON.stringify([name, id, months, units]);
  find("#tip").hidden = true;
  if (page !== drawn?.page) {
    const [before, mine] = [drawn, (drawn = { page, place: `${name} ${id}` })];
    main.setAttribute("aria-busy", "true");
    shown.units = units;
    choosePeriod(months);
    const draw = await view.load(id);
    if (drawn !== mine) return;
    hooks.leave.forEach((hook) => hook());
    for (const list of Object.values(hooks)) list.length = 0;
    const isElsewhere = months === report.months && (address.get("from") || address.get("to"));
    refill(main, isElsewhere && notice("This report has none of the months that the address asks for, so it shows all that it has."), draw());
    document.title = `${view.name ?? id} · ${report.site}: meter audit, ${periodWords()}`;
    if (before && before.place !== mine.place) main.querySelector("h1").focus({ preventScroll: true });
    main.removeAttribute("aria-busy");
  }
  showChoices();
  for (const tab of document.querySelectorAll("nav a")) tab.setAttribute("aria-current", tab.dataset.view === (view.tab ?? name) ? "page" : "false");
  hooks.address.forEach((hook) => hook());
  address.refreshLinks();
  if (scroll !== null) scrollTo(0, scroll);
}

function followAddress() {
  address.read();
  return follow({ scroll: history.state?.scroll ?? 0 });
}

prepare((await unpacked("held")).held);
drawChoices();
refill(find("nav"), [...VIEWS].filter(([, view]) => view.name && !view.isEmpty).map(([key, view]) => link(key, {}, view.name, { "data-view": key })));
address.changed = follow;
history.scrollRestoration = "manual";
addEventListener("popstate", followAddress);
addEventListener("pagehide", () => address.keepScroll());
addEventListener("scroll", () => document.activeElement.matches("svg:focus-visible") || (find("#tip").hidden = true), { passive: true });

let onPaper = false;
for (const name of ["beforeprint", "afterprint"]) {
  addEventListener(name, () => {
    onPaper = name === "beforeprint";
    hooks.print.forEach((hook) => hook(onPaper));
  });
}
new ResizeObserver(() => requestAnimationFrame(() => onPaper || hooks.resize.forEach((hook) => hook()))).observe(main);
await followAddress();
