// Unpacks the data and fills the page.

async function unpacked(base64) {
  const text = atob(base64);
  const bytes = new Uint8Array(text.length);
  for (let index = 0; index < text.length; index++) bytes[index] = text.charCodeAt(index);
  return new Response(new Blob([bytes]).stream().pipeThrough(new DecompressionStream("gzip"))).json();
}

function followLinks(meters, sections) {
  const follow = (hash) => {
    const meter = meters[/^#meter-(\d+)$/.exec(hash)?.[1]];
    if (meter) sections.goTo(meter);
  };
  addEventListener("hashchange", () => follow(location.hash));
  document.addEventListener("click", (event) => {
    // A link to where the page already is changes no hash.
    if (event.target.closest("a")?.hash === location.hash) follow(location.hash);
  });
  follow(location.hash);
}

function openWhilePrinting(meters, sections) {
  const undo = [];
  addEventListener("beforeprint", () => {
    // Sections first, since they bring tables of their own.
    undo.push(sections.openAll());
    undo.push(...Listing.every.map((listing) => listing.forPaper()));
    if (meters.length === 1) return;
    // On paper a fleet's pages are an appendix.
    find("main").append(find("#meters"));
    undo.push(() => find("#findings").before(find("#meters")));
  });
  addEventListener("afterprint", () => undo.splice(0).forEach((step) => step()));
}

const data = await unpacked(find("#data").textContent);
const meters = data.meters.map((meter, rank) => ({ ...meter, rank, findings: [] }));
const report = { meters, curves: data.curves, calendar: new Calendar(data.firstDay, data.days) };
const sections = new Sections(report);

showFindings(findingRows(data.findings, meters));
showFleet(report, sections);
showAdjustments(data.adjustments, meters);
showBalances(data.balances);
showEditions(report);
if (meters.length) sections.open(meters[0]);
find("#waiting").remove();
followLinks(meters, sections);
openWhilePrinting(meters, sections);
