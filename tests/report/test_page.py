"""The report in Chromium. Expected figures come from SQL on the store's tables, converted by hand."""

import re
from io import BytesIO

import pytest
from pypdf import PdfReader

import audit
from audit.report.html import payload
from tests.engine.field import HEAD, Field, faulty_rows
from tests.report import awkward

MCF = 28.316846592
CELLS = (
    "rows => rows.map(row => [...row.cells].map(cell => cell.innerText.replaceAll('\\u00a0', ' ').trim()))"
)


def cells(page, table):
    return page.eval_on_selector_all(f"{table} tbody tr", CELLS)


def column(page, table, index):
    return [row[index].split("\n")[0] for row in cells(page, table)]


def figure(text):
    """The first number in a cell."""
    return float(re.search(r"[+−]?\d[\d,.]*", text)[0].replace(",", "").replace("−", "-"))


def query(store, sql):
    with audit.connect(store) as connection:
        return connection.sql(sql).fetchall()


def section(page, meter_id):
    """Follows the meter's link in the fleet table, and gives the selector of its section."""
    link = page.locator("#fleet").get_by_role("link", name=meter_id, exact=True)
    link.click()
    page.wait_for_selector(f"{link.get_attribute('href')}[open] .body")
    return link.get_attribute("href")


def open_all(page):
    page.evaluate("dispatchEvent(new Event('beforeprint'))")
    marks = page.eval_on_selector_all("svg *", "all => all.map(each => each.outerHTML).join()")
    assert not re.search(r"NaN|Infinity|undefined|\bnull\b|\bfalse\b", marks + page.inner_text("body"))
    assert not page.troubles


def test_the_fleet_is_ranked_by_money_and_agrees_with_the_tables(open_report, demo_store):
    page = open_report(demo_store)
    assert page.inner_text("h1") == "3 of 12 meters disagree with the recomputed flow."
    # FT-108 agrees, but its plate is in backwards.
    assert column(page, "#fleet", 0)[:4] == ["FT-104", "FT-103", "FT-105", "FT-108"]
    shown = {row[0].split("\n")[0]: row for row in cells(page, "#fleet")}
    sums = query(
        demo_store, "SELECT meter_id, difference_money, difference_sm3, difference_pct FROM worst_meters"
    )
    assert len(shown) == len(sums) == 12
    for meter_id, money, difference_sm3, pct in sums:
        _, _, stake, difference, percent, *_ = shown[meter_id]
        assert figure(stake) == pytest.approx(abs(money), abs=0.51)
        assert figure(percent) == pytest.approx(pct, abs=0.0051)
        if meter_id != "FT-110":
            assert figure(difference) == pytest.approx(difference_sm3 / MCF, abs=0.51)
    over, under = map(figure, page.locator("header .figure").all_inner_texts()[:2])
    assert (over, under) == pytest.approx((sums[0][1], -sums[1][1] - sums[2][1]), abs=0.51)


def test_the_top_of_the_page_says_what_is_wrong_and_why(open_report, demo_store):
    items = open_report(demo_store).locator("#attention li").all_inner_texts()
    # FT-103's unit-error would only repeat its deviation.
    assert [item.split()[:2] for item in items[:4]] == [
        *(["deviation", meter_id] for meter_id in ("FT-104", "FT-103", "FT-105")),
        ["dp-diagnostics", "FT-108"],
    ]
    assert "2.125 in bore" in items[0] and "psig taken as psia" in items[1] and "plate" in items[3]


def test_a_meter_has_its_charts_and_a_bridge_that_adds_up(open_report, demo_store):
    page = open_report(demo_store)
    meter = section(page, "FT-103")
    assert page.locator(f"{meter} svg[role=img]").count() == 4
    recomputed, *steps, difference, reported = (figure(row[2]) for row in cells(page, f"{meter} .bridge"))
    (expected,) = query(
        demo_store, "SELECT sum(recomputed_sm3), sum(reported_sm3) FROM daily WHERE meter_id = 'FT-103'"
    )
    assert (recomputed, reported) == pytest.approx([volume / MCF for volume in expected], abs=0.51)
    assert (sum(steps), reported - recomputed) == pytest.approx((difference, difference), abs=1)
    assert column(page, f"{meter} .bridge", 0)[1] == "gauge-as-absolute (confirmed)"
    findings = {row[1]: row for row in cells(page, f"{meter} .body > div:first-of-type")}
    # Local time, whatever the reader's zone. Only a deviation's volume is a difference.
    assert findings["deviation"][2].startswith("2026-03-14 10:30")
    assert findings["deviation"][4].startswith("−") and findings["unit-error"][4].endswith("affected")

    ((low,),) = query(
        demo_store, "SELECT count(*) FROM hourly WHERE meter_id = 'FT-107' AND mean_reynolds < 4000"
    )
    assert f"{low} of 2,135 flowing hours are outside" in page.inner_text(section(page, "FT-107"))
    assert {"Three-DP diagnostics", "3K plot", "PRT plot"} < set(
        page.locator(f"{section(page, 'FT-108')} h4").all_inner_texts()
    )


def test_the_heat_map_tells_high_from_low_without_colour(open_report, demo_store):
    page = open_report(demo_store)
    box = "path => { const b = path.getBBox(); return [b.x * 89 / 460, b.y - 14, b.y + b.height - 14]; }"
    high, low = (
        page.locator(f"#fleet tbody path.{side}").evaluate_all(f"all => all.map({box})")
        for side in ("high", "low")
    )
    # 7 April is day 65, and the line is at height 0.
    assert high == [pytest.approx([65, -14, 0], abs=0.05)]
    assert {(top, bottom) for _, top, bottom in low} == {(0, 10), (0, 6)}

    strip = page.locator("#fleet tbody svg").first
    strip.hover(position={"x": strip.bounding_box()["width"] * 70.5 / 89, "y": 5})
    ((recomputed_sm3,),) = query(
        demo_store,
        "SELECT recomputed_sm3 FROM daily WHERE meter_id = 'FT-104' AND contract_day = '2026-04-12'",
    )
    day, recomputed, *_ = page.inner_text("#tip").split("\n")
    assert (day, figure(recomputed)) == ("12 Apr 2026: reads high", round(recomputed_sm3 / MCF))


def test_filters_and_sorting(open_report, demo_store):
    page = open_report(demo_store)
    page.fill("#fleet [name=words]", "WRONG-bore")
    assert column(page, "#fleet", 0) == page.locator("#meters h3").all_inner_texts() == ["FT-104"]
    page.fill("#fleet [name=words]", "")
    page.select_option("#fleet [name=status]", "deviation")
    page.click("#fleet th button:text-is('Meter')")
    assert column(page, "#fleet", 0) == ["FT-103", "FT-104", "FT-105"]

    page.select_option("#findings [name=severity]", "warning")
    warnings = query(demo_store, "SELECT code FROM findings WHERE severity = 'warning'")
    assert sorted(column(page, "#findings", 2)) == sorted(code for (code,) in warnings)
    page.fill("#findings [name=words]", "ft-109 rough")
    assert column(page, "#findings", 2) == ["install-tube-roughness"]
    page.fill("#findings [name=words]", "")
    page.select_option("#findings [name=severity]", "")
    page.select_option("#findings [name=code]", "deviation")
    for order in (["FT-104", "FT-103", "FT-105"], ["FT-105", "FT-103", "FT-104"]):
        page.click("#findings th button:text-is('Value')")
        assert column(page, "#findings", 0) == order
    assert not page.troubles


def test_one_month_in_metric_units(open_report, demo_store):
    page = open_report(demo_store, month="2026-03", units="metric")
    assert page.title().endswith("1 March to 31 March 2026")
    assert page.inner_text("h1").startswith("2 of 12") and "sentences keep" in page.inner_text("header")
    ((difference_sm3,),) = query(
        demo_store,
        "SELECT difference_sm3 FROM monthly WHERE meter_id = 'FT-103' AND contract_month = '2026-03'",
    )
    assert cells(page, "#fleet")[0][3] == f"−{-difference_sm3 / 1000:.1f} e3m3"
    # Its plate was changed in April.
    assert "FT-104" not in column(page, "#findings", 0)
    open_all(page)


def test_on_paper_every_meter_has_a_page_and_no_table_is_cut_short(open_report, demo_store):
    page = open_report(demo_store)
    assert len(cells(page, "#editions")) == 7
    texts = [sheet.extract_text() for sheet in PdfReader(BytesIO(page.pdf(format="A4"))).pages]
    meters = column(page, "#fleet", 0)
    assert all(meter_id in texts[0] for meter_id in meters)
    assert [re.search(r"(FT|W)-\d+", text)[0] for text in texts if "Reported against" in text] == meters
    assert not any("Showing" in text for text in texts)
    assert page.locator("details[open]").count() == 1 and len(cells(page, "#editions")) == 7
    open_all(page)


def test_markup_and_other_scripts_stay_text(open_report, awkward_store):
    page = open_report(awkward_store)
    open_all(page)
    text = page.inner_text("body")
    for typed in (
        awkward.SITE_NAME,
        awkward.MARKUP_ID,
        awkward.MARKUP_NAME,
        awkward.NOTE,
        awkward.REASON,
        "計器-1",
    ):
        assert typed in text
    assert page.title().startswith(awkward.SITE_NAME)
    assert page.locator("img, i, a:not([href^='#'])").count() == 0 and page.locator("script").count() == 2

    page.fill("#findings [name=words]", "ПРОВЕРЕНО")
    assert column(page, "#findings", 0) == [awkward.MARKUP_ID]
    page.check("#findings [name=open]")
    assert cells(page, "#findings") == []


def test_unknown_is_not_zero_and_nothing_cancels(open_report, awkward_store):
    page = open_report(awkward_store)
    fleet = {row[0]: row[2:5] for row in cells(page, "#fleet")}
    assert fleet["silent"] == fleet["water"] == ["–"] * 3
    assert fleet["計器-1"][0].startswith("EUR") and fleet["計器-1"][1].endswith("e3m3")
    ((gross, net),) = query(
        awkward_store, "SELECT gross_money, difference_money FROM worst_meters WHERE meter_id = 'both-ways'"
    )
    assert figure(fleet["both-ways"][0]) == round(gross) > 5 * net
    high, low = (figure(row[3]) for row in cells(page, f"{section(page, 'both-ways')} .bridge")[1:3])
    assert high - low == pytest.approx(gross, abs=2)

    ((adjustment_sm3,),) = query(awkward_store, "SELECT sum(effect_sm3) FROM corrections")
    ((meter_id, month, _, _, adjustment, *_),) = cells(page, "#adjustments")
    assert (meter_id, month) == (awkward.FORMULA_ID, "2026-02")
    assert figure(adjustment) == pytest.approx(adjustment_sm3 / MCF, abs=0.001)


def test_a_large_fleet_is_shown_a_page_at_a_time(open_report, tmp_path):
    field = Field(tmp_path)
    field.configure(HEAD + "".join(awkward.meter(f"M{number}", "B", awkward.TOTAL) for number in range(30)))
    field.export("all.csv", faulty_rows(3))
    page = open_report(field.run(workers=1, samples=False).out)
    assert len(cells(page, "#fleet")) == 25 and page.locator("#fleet > figure svg[role=img]").count() == 1
    page.evaluate("location.hash = '#meter-29'")
    page.wait_for_selector("#meter-29[open] .body")
    page.click("#fleet button:text-is('Show 5 more')")
    assert len(cells(page, "#fleet")) == 30 and not page.troubles


def test_of_too_many_findings_each_kind_is_kept_and_the_page_says_so(open_report, awkward_store, monkeypatch):
    monkeypatch.setattr(payload, "MOST_FINDINGS", 4)
    page = open_report(awkward_store, units="field")
    assert sorted(column(page, "#findings", 0)) == sorted(
        [awkward.MARKUP_ID, "both-ways", "silent", "計器-1"]
    )
    assert "left out" in page.inner_text("#findings")
