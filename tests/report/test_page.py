"""The report in real browsers. Expected figures come from SQL on the store's tables."""

import re
import shlex
import shutil
from datetime import UTC, datetime, timedelta
from io import BytesIO
from itertools import combinations_with_replacement, cycle

import polars as pl
import pytest
from pypdf import PdfReader

import audit
from audit.days import month_days
from audit.report.html import page, payload
from audit.summary.outcomes import OUTCOMES, fleet_sentences
from tests.accounts.office import Office, hours, mcf, meter, records
from tests.engine.field import HEAD, Field, faulty_rows
from tests.report import awkward
from tests.report.figures import SI, assert_shows, figure, query
from tests.summary import gathering as site

PHONE, DESKTOP = 390, 1280
VIEWS = ("decisions", "fleet", "systems", "contracts", "findings", "notes")
CUT_OFF = """() => [...document.querySelectorAll("header *, main *")].filter((node) => {
  const box = node.getBoundingClientRect();
  const overflows = node.clientWidth && node.scrollWidth > node.clientWidth + 1;
  const isScrolled = overflows && node.matches(".scroll, td, code, b");
  return isScrolled || (box.width && !node.closest("svg, .lanes, .uplot, .unseen") && box.right > innerWidth);
}).map((node) => node.outerHTML.slice(0, 120))"""


def periods(store):
    months = [row["m"] for row in query(store, "SELECT DISTINCT contract_month AS m FROM monthly ORDER BY m")]
    return combinations_with_replacement(months, 2)


def readings(tab):
    """What the charts say of the time that is pointed at, by signal."""
    found = tab.run(
        '() => [...document.querySelectorAll("output")].map((each) => [each.dataset.signal, each.textContent])'
    )
    return dict(found)


def around(meter_id, moment, **reach):
    start, end = (f"{moment + side * timedelta(**reach):%Y-%m-%dT%H:%MZ}" for side in (-1, 1))
    return f"meter?end={end}&id={meter_id}&start={start}"


def read_middle(tab):
    tab.run('() => document.querySelector(".stack").focus()')
    tab.press("ArrowRight")
    return readings(tab)


def printed(tab):
    return [" ".join(sheet.extract_text().split()) for sheet in PdfReader(BytesIO(tab.pdf())).pages]


def check_fleet(tab, store, first, last, units):
    chosen = f"from={first}&to={last}&units={units}"
    totals = query(store, f"FROM meter_totals(DATE '{month_days(first)[0]}', DATE '{month_days(last)[1]}')")
    shown = {row["Meter"].split()[0]: row for row in tab.go(f"fleet?{chosen}").rows(".fleet")}
    assert shown.keys() == {each["meter_id"] for each in totals}
    for each in totals:
        row, difference = shown[each["meter_id"]], each["difference_sm3"]
        by_mass = row["Difference"].endswith((" lb", " t"))
        assert OUTCOMES[each["outcome"]].label in row["Verdict"]
        assert_shows(
            row["Difference"],
            difference and difference * (each["recomputed_kg"] / each["recomputed_sm3"]) ** by_mass,
            units,
        )
        assert_shows(row["%"], difference and 100 * difference / each["compared_sm3"])
        assert_shows(row.get("At stake", ""), each["at_stake_money"])
        assert_shows(row.get("Undecided", ""), each["undecided_money"])
    tab.go(f"decisions?{chosen}")
    assert tab.text("h1") == fleet_sentences(each["outcome"] for each in totals)[0]
    currencies = {row["meter_id"]: row["currency"] for row in query(store, "FROM worst_meters")}
    for text in tab.texts(".summaries .owed:enabled b"):
        assert_shows(
            text,
            sum(each["at_stake_money"] or 0 for each in totals if currencies[each["meter_id"]] == text[:3]),
        )


def check_contracts_and_losses(tab, store, first, last, units):
    chosen, months = f"from={first}&to={last}&units={units}", f"contract_month BETWEEN '{first}' AND '{last}'"
    tab.go(f"contracts?{chosen}")
    for name in ("north", "south"):
        (sums,) = query(
            store, f"SELECT sum(COLUMNS('^final_')) FROM statement WHERE contract = '{name}' AND {months}"
        )
        place = [heading.split()[0] for heading in tab.texts(".contract h2")].index(name)
        row = tab.rows(f".contract:nth-of-type({place + 1})")[-1]
        assert_shows(row["Final volume"], sums["final_sm3"], units)
        assert_shows(row["Final energy"], sums["final_mj"], units)
        assert_shows(row["Final value"], sums["final_money"])
    (sums,) = query(store, f"SELECT sum(COLUMNS('_sm3$')) FROM losses WHERE {months}")
    receipts, loss, share, _ = tab.go(f"system?id=line&{chosen}").texts(".tiles .figure")
    assert_shows(receipts, sums["receipts_sm3"], units)
    assert_shows(loss, abs(sums["loss_sm3"]), units)
    assert_shows(share, 100 * abs(sums["loss_sm3"]) / sums["receipts_sm3"])


def test_the_figures_equal_sql_in_every_period_and_unit(tab, page_of, gathering):
    tab.open(page_of(gathering.out))
    widths = cycle([DESKTOP, PHONE, PHONE, DESKTOP])
    for first, last in periods(gathering.out):
        for units in ("field", "metric"):
            tab.resize(next(widths))
            check_fleet(tab, gathering.out, first, last, units)
            check_contracts_and_losses(tab, gathering.out, first, last, units)
    # Its base changed on 1 April, so March is converted before it is added.
    tab.go("meter?id=MOVER&units=field")
    assert_shows(tab.text(".tiles .figure"), site.mcf(site.HOURS) * 14.73 / 14.65, digits=5)


def test_the_figures_of_the_demo_equal_sql(chromium, page_of, demo_store):
    chromium.open(page_of(demo_store))
    check_fleet(chromium, demo_store, "2026-02", "2026-04", "field")
    check_fleet(chromium, demo_store, "2026-03", "2026-03", "metric")


def test_the_first_screen_sorts_the_decisions(chromium, page_of, gathering):
    tab = chromium.open(page_of(gathering.out))
    meters = {
        key: [text.split()[0] for text in tab.texts(f"section.{key} h3")]
        for key in ("owed", "decide", "stale", "missing")
    }
    assert meters["owed"] == ["OWED", "HEAT", "EURO"]
    assert ("DOUBT" in meters["decide"], meters["stale"], "GAPPY" in meters["missing"]) == (
        True,
        ["STALE"],
        True,
    )
    owed, stale = tab.text("section.owed .card"), tab.text("section.stale .card")
    assert_shows(
        tab.text("section.owed .worth b"),
        sum(site.PRICES[m] * volume for m, volume in site.overcharged().items()),
        digits=20,
    )
    assert (
        "The flow computer is wrong: USD" in owed
        and "North Co owes Gatherer" in owed
        and "(inferred)" in owed
    )
    assert "Our record is stale: nothing is owed" in stale and "USD" not in stale
    assert "Closed, and changed since: March 2026" in tab.text()


def test_the_commands_run_as_they_are_copied(chromium, page_of, gathering, flowaudit, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    folder = shutil.copytree(gathering.out.parent, tmp_path / "the office's site")
    tab = chromium.open(page_of(audit.run(folder / "audit.toml", workers=1).out))
    for where in ("section.owed", "section.stale", "section.missing"):
        name, *words = shlex.split(tab.text(f"{where} code"))
        assert (name, flowaudit(*words)[0]) == ("flowaudit", 0)
    assert [path.name for path in tmp_path.glob("*.zip")] == ["evidence-OWED-2026-03-29.zip"]
    assert 'bore_diameter = "2.25' in (folder / "audit.toml").read_text(encoding="utf-8")
    assert query(folder / "out", "SELECT meter_id FROM acknowledgements") == [{"meter_id": "GAPPY"}]


def test_one_month_in_metric_units_leads_with_that_month(chromium, page_of, gathering):
    tab = chromium.open(page_of(gathering.out, month="2026-03", units="metric"))
    assert tab.text("#period") == "1 March to 31 March 2026"
    money, volume = tab.texts("section.owed .card:first-child .worth > *")[:2]
    assert_shows(money, site.overcharged()[3] * site.PRICES[3], digits=10)
    assert_shows(volume, site.overcharged()[3] * SI["Mcf"], "metric")
    for view in ("decisions", "findings", "meter?id=OWED"):
        assert not re.search(r"\d (Mcf|MMBtu)", tab.go(view).text())


def test_a_link_shows_the_samples_at_the_start_of_an_episode(tab, page_of, demo_store):
    tab.open(page_of(demo_store), "findings?findings.find=FT-104+wrong-bore")
    tab.click(".findings td.tight a")
    values = read_middle(tab)
    # Local time, whatever the reader's zone.
    assert tab.text(".status").startswith("7 Apr 2026 13:20 to 13:30 · sample")
    (row,) = query(
        demo_store, "FROM samples WHERE meter_id = 'FT-104' AND start_utc = '2026-04-07 18:20:00Z'"
    )
    expected = {
        "dp": row["dp_pa"] / SI["inH2O"],
        "pressure": row["pressure_pa"] / SI["psia"],
        "temperature": row["temperature_k"] * 1.8 - 459.67,
        "recomputed": row["base_sm3_s"] * 86400 / SI["Mcf"],
        "reported": row["reported_sm3_s"] * 86400 / SI["Mcf"],
        "pct": 100 * (row["reported_sm3_s"] / row["base_sm3_s"] - 1),
    }
    for name, value in expected.items():
        assert_shows(values[name], value, digits=1.5)
    tab.press("ArrowLeft")
    assert abs(figure(readings(tab)["pct"])) < 0.5 < 10 < expected["pct"]
    tab.choose("[name=units]", "metric")
    assert_shows(read_middle(tab)["dp"], row["dp_pa"] / 1000, digits=1.5)


def test_zooming_by_mouse_and_keyboard_is_in_the_address(tab, page_of, gathering):
    tab.open(page_of(gathering.out), "meter?id=STALE")
    whole = tab.text(".status b")
    assert whole == "22 Mar 2026 00:00 to 7 Apr 2026 00:00"
    assert tab.texts(".lanes .episode") == ["wrong-bore"] and len(tab.texts(".lanes .event")) == 1
    x, y, width, height = tab.box(".u-over")
    tab.drag((x + width * 7 / 16, y + height / 2), (x + width * 8 / 16, y + height / 2))
    dragged = tab.address
    start, end = (datetime.fromisoformat(re.search(f"{key}=([^&]*)", dragged)[1]) for key in ("start", "end"))
    assert abs(start - datetime(2026, 3, 29, tzinfo=UTC)) + abs(end - start - timedelta(days=1)) < timedelta(
        hours=2
    )
    read_middle(tab)
    tab.press("+", "+", "Shift+ArrowRight")
    assert tab.address != dragged and "hour" in tab.text(".status")
    zoomed = tab.address
    tab.reload()
    assert tab.address == zoomed and re.fullmatch(r"29 Mar 2026 1\d:\d\d to 1\d:\d\d", tab.text(".status b"))
    while tab.address != dragged:
        tab.back()
    tab.back()
    assert (tab.address, tab.text(".status b")) == ("meter?id=STALE", whole)


def test_gaps_and_estimates_are_not_drawn_as_flow(chromium, page_of, gathering):
    tab = chromium.open(page_of(gathering.out), around("GAPPY", datetime(2026, 4, 2, 12, 30), days=2))
    values = read_middle(tab)
    assert (values["dp"], values["recomputed"], "no data" in tab.text(".status")) == (
        "unknown",
        "unknown",
        True,
    )
    assert_shows(values["estimated"], 4000, digits=1.5)
    assert len(tab.texts(".lanes .gap")) == len(tab.texts(".lanes .estimate")) == 1


@pytest.mark.parametrize(("period", "stamps", "grain"), [("1 day", 24, "day"), ("1 month", 30 * 24, "month")])
def test_a_coarser_reported_figure_keeps_its_own_level(chromium, tmp_path, period, stamps, grain):
    """Over the night on which Chicago's clocks go back, so that the month has an hour more."""
    times = hours("2026-11-01", "2026-12-01")[5 : 6 + 30 * 24]
    totals = f'[[exports]]\npath = "totals.csv"\nstamp = "start"\nperiod = "{period}"\ntimezone = "America/Chicago"\n'
    office = Office(tmp_path).configure(totals + meter(more='timezone = "America/Chicago"'))
    parts = [times[: stamps + 1], *(times[at : at + stamps] for at in range(stamps + 1, len(times), stamps))]
    lines = (f"2026-11-{day:02d} 00:00,{mcf(part)}\n" for day, part in enumerate(parts, 1))
    (tmp_path / "totals.csv").write_text("time,A.v\n" + "".join(lines), encoding="utf-8")
    out = office.export("a", records(times).drop("A.v")).run().out
    tab = chromium.open(audit.write_report(out), around("A", datetime(2026, 11, 1, 7, 30), hours=2))
    values = read_middle(tab)
    assert tab.text(".status").startswith("1 Nov 2026 01:00 to 02:00 · hour")
    assert values["reported"].endswith(f"over the {grain}")
    assert figure(values["reported"]) == pytest.approx(24 * mcf(parts[0]) / len(parts[0]), rel=3e-4)
    assert figure(values["recomputed"]) == pytest.approx(24 * mcf([times[2]]), rel=3e-4)


def test_a_store_with_no_readings_has_every_page(chromium, tmp_path):
    field = Field(tmp_path)
    field.export("other.csv", b"time,other\n2026-03-01 00:00,1\n")
    tab = chromium.open(audit.write_report(field.run(workers=1).out), "all")
    assert tab.text("h1") == "No reported flow could be compared with the readings."
    assert tab.column(".fleet", "Verdict") == ["no data"] * 2 and not re.search("NaN|undefined", tab.text())


def test_a_tap_reads_the_charts(chromium, page_of, gathering):
    chromium.resize(PHONE)
    tab = chromium.open(page_of(gathering.out), "fleet")
    x, y, width, height = tab.box("td.strip svg")
    tab.page.touchscreen.tap(x + width * 9.5 / 16, y + height / 2)
    assert tab.text("#tip") == "31 Mar 2026: reads high, by 10 % or more"
    x, y, width, height = tab.go("meter?id=OWED").box(".u-over")
    tab.page.touchscreen.tap(x + width * 0.9, y + height / 2)
    assert figure(readings(tab)["pct"]) > 25


def test_filters_order_and_meter_survive_reload_and_back(tab, page_of, gathering):
    tab.open(page_of(gathering.out), "fleet")
    tab.choose("[name=verdict]", "reported-wrong")
    tab.click(".fleet th button", "Meter")
    tab.choose("[name=span]", "2026-04 2026-04")
    listed = tab.address
    assert tab.column(".fleet", "Meter") == ["EURO", "HEAT", "OWED"]
    tab.click(".fleet td a", "EURO")
    tab.reload()
    assert (tab.text("h1"), tab.text("#period")) == ("EURO", "1 April to 6 April 2026")
    tab.click("nav a", "Meters")
    assert (tab.address, tab.column(".fleet", "Meter")) == (listed, ["EURO", "HEAT", "OWED"])
    tab.back()
    assert tab.text("h1") == "EURO"
    tab.back()
    tab.back()
    assert tab.run(
        '() => [...document.querySelectorAll("[name=span], [name=verdict]")].map((each) => each.value)'
    ) == [" ", "reported-wrong"]


@pytest.mark.parametrize(
    ("address", "said"),
    [
        ("findings", "Findings"),
        ("meter?id=GONE", "This report has no meter “GONE”"),
        ("meter-0", "The flow computer is wrong"),
        ("fleet?from=2030-01&units=cubits&fleet.sort=x&fleet.rows=-1", "has none of the months"),
        ("meter?id=OWED&start=soon&end=1900-01-01T00:00Z", "22 Mar 2026 00:00 to 7 Apr 2026 00:00"),
    ],
)
def test_an_address_that_is_old_or_mistyped(chromium, page_of, gathering, address, said):
    assert said in chromium.open(page_of(gathering.out), address).text()


def test_what_is_shown_is_found_and_sorted_by_size(chromium, page_of, demo_store):
    tab = chromium.open(page_of(demo_store), "findings")
    for row in tab.rows(".findings")[:3]:
        tab.choose("[name=find]", " ".join(" ".join(row.values()).split()))
        assert row in tab.rows(".findings")
    for words in ("WRONG-bore", "2026-04-07", "7 April 2026 13:20", "16812"):
        tab.choose("[name=find]", words)
        assert "FT-104" in tab.column(".findings", "Meter")[:2]
    # One fault is one row.
    tab.choose("[name=find]", "FT-103 unit-error")
    assert tab.column(".findings", "Code") == ["deviation"]
    tab.go("fleet").click(".fleet th button", "Difference")
    assert tab.column(".fleet", "Meter")[:2] == ["FT-104", "FT-103"]


def test_operating_points_give_no_false_all_clear(chromium, page_of, demo_store):
    tab = chromium.open(page_of(demo_store), "meter?id=FT-106")
    assert tab.text(".pair figcaption").startswith("Its β of 0.774 is outside the standard's range.")
    ((low,),) = map(
        dict.values,
        query(demo_store, "SELECT count(*) FROM hourly WHERE meter_id = 'FT-107' AND mean_reynolds < 4000"),
    )
    assert f"{low} of 2,135 flowing hours are outside" in tab.go("meter?id=FT-107").text()
    assert {"3K plot", "PRT plot"} < set(tab.go("meter?id=FT-108").texts("h3"))


def test_the_bridge_adds_up_and_an_episode_has_one_value(chromium, page_of, demo_store):
    tab = chromium.open(page_of(demo_store), "meter?id=FT-103")
    recomputed, *steps, difference, reported = map(figure, tab.column(".bridge", "Volume"))
    assert (sum(steps), reported - recomputed) == pytest.approx((difference, difference), abs=1)
    (episode,) = query(demo_store, "FROM deviations WHERE meter_id = 'FT-103'")
    size = abs(episode["impact_money"])
    amounts = {abs(figure(each)) for each in re.findall(r"USD ([+−]?[\d,.]+)", tab.text())}
    assert [each for each in amounts if abs(each - size) < 0.005 * size] == [round(size)]


@pytest.mark.parametrize("width", [PHONE, 1060])
def test_nothing_is_cut_off(tab, page_of, gathering, width):
    tab.resize(width)
    tab.open(page_of(gathering.out))
    for view in (*VIEWS, "meter?id=OWED", "meter?id=SALES"):
        assert tab.go(view).run(CUT_OFF) == [], view
    assert "dp" not in readings(tab) and "reported" in readings(tab)


def test_markup_and_other_scripts_stay_text(tab, page_of, awkward_store):
    text = tab.open(page_of(awkward_store), "all").text("body")
    for typed in (
        awkward.SITE_NAME,
        awkward.MARKUP_ID,
        awkward.MARKUP_NAME,
        awkward.NOTE,
        awkward.REASON,
        "計器-1",
    ):
        assert typed in text
    assert not tab.texts("img, i:not(.mark), a:not([href^='#']), script:not([type=module])")
    assert not re.search(
        r"NaN|Infinity|undefined|\bnull\b|\bfalse\b",
        tab.run('() => document.querySelector("main").innerHTML'),
    )
    tab.go("fleet").click(".fleet td a", awkward.MARKUP_ID)
    tab.reload()
    assert tab.text("h1").startswith(awkward.MARKUP_ID)
    assert "told to keep no samples" in tab.text(".left-out")


def test_unknown_is_not_zero_and_nothing_cancels(chromium, page_of, awkward_store):
    fleet = {row["Meter"]: row for row in chromium.open(page_of(awkward_store), "fleet").rows(".fleet")}
    assert {fleet[name][head] for name in ("silent", "water") for head in ("Difference", "%")} == {"–"}
    assert fleet["計器-1"]["Difference"].endswith("e3m3")
    (sums,) = query(awkward_store, "FROM worst_meters WHERE meter_id = 'both-ways'")
    shown = sum(figure(fleet["both-ways"].get(head) or "0") for head in ("At stake", "Undecided"))
    assert shown == pytest.approx(sums["gross_money"], rel=0.05) and shown > 5 * abs(sums["difference_money"])


@pytest.fixture(scope="module")
def crowd(tmp_path_factory):
    """Thirty meters of four days. One sample of the dp is three times too high."""
    field = Field(tmp_path_factory.mktemp("crowd"))
    field.configure(HEAD + "".join(awkward.meter(f"M{number}", "B", awkward.TOTAL) for number in range(30)))
    spiked = pl.when(time="2026-02-24 03:20:00").then(240).otherwise("B.dp").alias("B.dp")
    field.export("all.csv", faulty_rows(8, 11).with_columns(spiked))
    return field.run(workers=1).out


def test_the_keyboard_goes_on_from_where_it_was(tab, page_of, crowd):
    focused = "() => document.activeElement.textContent"
    tab.open(page_of(crowd), "fleet?fleet.sort=meter")
    tab.run('() => document.querySelector(".fleet .count button").focus()')
    assert tab.run(focused) == "Show 5 more"
    tab.press("Enter", "Tab")
    assert tab.run(focused) == "M25"
    tab.press("Tab", "Home", "ArrowRight")
    assert tab.text("#tip").startswith("23 Feb 2026: ")
    tab.press("Shift+Tab", "Enter")
    assert tab.run(focused) == "M25" and tab.address == "meter?fleet.rows=125&fleet.sort=meter&id=M25"


def test_on_paper_the_filter_is_named_and_tables_are_whole(tab, page_of, crowd):
    tab.open(page_of(crowd), "fleet?fleet.find=M1")
    text = " ".join(printed(tab))
    fleet, editions = text.split("expansion factor against")
    assert "Filtered by “M1”" in fleet and len(set(re.findall(r"\bM\d+\b", fleet))) == 11
    assert len(set(re.findall(r"\bM\d+\b", editions))) == 30
    assert len(tab.rows(".editions")) == 7


def test_on_paper_each_chosen_meter_has_its_charts(chromium, page_of, gathering):
    chromium.resize(PHONE)
    sheets = printed(chromium.open(page_of(gathering.out), "all?fleet.verdict=reported-wrong"))
    (owed,) = query(gathering.out, "FROM worst_meters WHERE meter_id = 'OWED'")
    assert f"USD {owed['at_stake_money']:,.0f}" in sheets[0].replace("\xa0", " ")
    assert sum("Flow, Mcf/d" in text and "is invoiced" in text for text in sheets) == 3


def test_a_page_that_is_short_of_room_keeps_spikes_and_says_what_it_left_out(
    chromium, crowd, flowaudit, tmp_path, monkeypatch
):
    whole = audit.write_report(crowd, tmp_path / "whole.html").stat().st_size
    monkeypatch.setattr(page, "MOST_BYTES", most := whole - 75_000)
    small = audit.write_report(crowd, tmp_path / "small.html")
    assert small.stat().st_size <= most
    tab = chromium.open(small, "fleet?fleet.rows=30")
    first, *_, last = tab.column(".fleet", "Meter")
    spike = datetime(2026, 2, 24, 3, 30)
    assert "sample" in tab.go(around(first, datetime(2026, 2, 25), hours=3)).text(".status")
    assert "but not its hours" in tab.go(around(last, spike, hours=3)).text(".left-out")
    assert figure(read_middle(tab)["dp"].split(" to ")[1]) == pytest.approx(
        240, abs=0.1
    ) and "day" in tab.text(".status")

    status, path, _ = flowaudit(*shlex.split(tab.text(".left-out code"))[1:])
    assert (status, path) == (0, f"{crowd / f'report-{last}.html'}\n")
    tab.open(crowd / f"report-{last}.html", around(last, spike, hours=3))
    assert figure(read_middle(tab)["dp"]) == pytest.approx(240, abs=0.02) and not tab.texts(".left-out")


def test_a_file_that_was_cut_short_says_so(chromium, page_of, gathering, tmp_path):
    content = page_of(gathering.out).read_bytes()
    (tmp_path / "cut.html").write_bytes(content[: content.index(b'id="hours-0"') + 200])
    assert "has been cut short" in chromium.open(tmp_path / "cut.html", "meter?id=OWED").text()


def test_zooming_out_keeps_a_spike(chromium, page_of, gathering):
    chromium.resize(PHONE)
    tab = chromium.open(page_of(gathering.out), "meter?id=DOUBT")
    x, y, width, height = tab.box(".u-over")
    tab.drag(*[(x + width * (2 + 7.5 / 24) / 16, y + height / 2)] * 2)
    # At this width a column holds several hours.
    assert "mean" in tab.text(".status") and figure(readings(tab)["dp"].split(" to ")[1]) == pytest.approx(
        190, abs=0.02
    )


def test_of_too_many_findings_each_kind_is_kept_and_the_page_says_so(
    chromium, page_of, awkward_store, monkeypatch
):
    monkeypatch.setattr(payload, "MOST_FINDINGS", 4)
    tab = chromium.open(page_of(awkward_store, units="field"), "findings")
    assert len(set(tab.column(".findings", "Meter"))) == 4 and "left out" in tab.text()
