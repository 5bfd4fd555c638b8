// The commands that the page offers to copy. Ids and paths come quoted for the shell, from shell.py.

/** Where the clipboard is closed to the page, the command is left selected. */
async function copy(code, control) {
  getSelection().selectAllChildren(code);
  const done = await navigator.clipboard?.writeText(code.textContent).then(() => true, () => false);
  control.textContent = done ? "Copied" : "Press Ctrl+C";
  setTimeout(() => (control.textContent = "Copy"), 2000);
}

function command(purpose, ...words) {
  // A line is not broken at the hyphens of an option or a date.
  const parts = spoken("flowaudit", ...words).split(/( )/);
  const code = html("code", {}, parts.map((part) => (part.length > 1 && part.length < 28 ? html("span", {}, part) : part)));
  const control = button("Copy", () => copy(code, control), { "aria-label": `Copy the command: ${purpose}` });
  return html("div", { class: "command" }, html("span", {}, purpose), code, control);
}

const accept = () => spoken("accept", report.siteFile, !report.storeIsBeside && `--out ${report.store}`);

/** It takes in the cases in which money is owed, and those of other months, so it is offered as a dry run. */
const acceptAllCommand = () => command("See every decided edit at once", accept(), "--all --dry-run");

function acceptCommand(purpose, { meter, start_utc }, wrong = null) {
  return command(purpose, accept(), "--meter", meter.argument, "--at", meter.clock.argument(start_utc), wrong && `--wrong ${wrong}`);
}

/** For the contract days of an episode that lie in the period. */
function evidenceCommand(meter, { start_utc, end_utc }) {
  const [since, until] = spanOf(meter.clock);
  const [first, last] = [Math.max(start_utc, since), Math.min(end_utc, until) - 1].map((time) => meter.clock.contractDay(time));
  const month = first.slice(0, 7) === last.slice(0, 7) && first.slice(0, 7);
  const file = `evidence-${meter.id.replace(/[^\w-]/g, "_").slice(0, 60)}-${month || first}.zip`;
  return command("Write the evidence", "evidence", report.store, "--meter", meter.argument, month ? `--month ${month}` : `--first-day ${first} --last-day ${last}`, "--to", file);
}

/** It names the subject only where another finding could be meant. */
function acknowledgeCommand({ meter, code, start_utc, subject, argument }) {
  const hasTwin = report.findings.some((other) => other.meter === meter && other.code === code && other.subject !== subject);
  const at = start_utc !== null && `--at ${(meter?.clock ?? report.clock).argument(start_utc)}`;
  return command("Mark it as seen", "acknowledge", report.store, meter && `--meter ${meter.argument}`, "--code", code, hasTwin && argument && `--subject ${argument}`, at, "--note Seen");
}

function fullReportCommand(meter) {
  const { months } = shown;
  const count = months.length && 12 * (months.at(-1).slice(0, 4) - months[0].slice(0, 4)) + (months.at(-1).slice(5) - months[0].slice(5)) + 1;
  const isAll = report.isWhole && months.length === report.months.length;
  const period = report.isPart ? `--month ${months.at(-1)}` : !isAll && spoken(`--month ${months.at(-1)}`, count > 1 && `--months ${count}`);
  return command(report.isPart ? "Write one month in full" : "Write this meter in full", "report", report.store, "--meter", meter.argument, period);
}
