"""Bundles that the first release really wrote: honest, and with a false figure or document."""

import re
from io import BytesIO

import polars as pl
import pytest

import audit
from audit.report.pdf import document
from tests.evidence.first_format import AGREEMENT, ANOTHER_GAS, ARCHIVE, OLD_ZONES, OVER_RANGE, WET_GAS
from tests.evidence.sites import edited, members, pages, resealed, scaled, zipped


def was_and_is(found, name):
    line = next(line for line in found.corrected if line.startswith(name))
    figures = re.findall(r"(?:was|is) (?:[A-Z]{3} )?([+−]?[\d,]+\.\d+)", line)
    return [float(each.replace(",", "").replace("−", "-")) for each in figures]


def test_an_honest_bundle_verifies_with_its_documents():
    found = audit.verify(ARCHIVE)
    assert (found.problems, found.corrected) == ([], [])
    assert any(line.startswith("Every volume") for line in found.checked)
    assert any("report.pdf, workbook.xlsx, README.txt are those of the tables" in e for e in found.checked)
    assert "FT-2 " in found.summary and "from 14 January 2026" in found.summary


def test_a_finding_on_the_first_page_is_no_false_amount():
    assert audit.verify(AGREEMENT).problems == []


def test_a_debt_that_ran_the_wrong_way_is_shown_as_it_was_and_as_it_is(flowaudit):
    """The flow computer's own energy column, which the site file does not map, is 360.0 MMBtu low."""
    status, printed, _ = flowaudit("verify", ANOTHER_GAS)
    claim = re.search(r'The claim was "(.*?)", and is "(.*?) USD ([\d,.]+)"', " ".join(printed.split()))
    assert (status, claim[1], claim[2]) == (
        0,
        "Producer owes Gatherer USD 1,140.47",
        "Gatherer owes Producer",
    )
    assert float(claim[3].replace(",", "")) == pytest.approx(360.0 * 3, rel=0.01)


def test_water_no_longer_earns_heat():
    """By hand: 1.74 % of 50.31 Btu/scf, in a gas of about 1,045."""
    found = audit.verify(WET_GAS)
    was, now = was_and_is(found, "The recomputed energy")
    assert found.ok and was / now - 1 == pytest.approx(0.0174 * 50.31 / 1045, rel=0.05)


def test_an_over_range_code_is_no_longer_billed():
    found = audit.verify(OVER_RANGE)
    was, now = was_and_is(found, "The recomputed quantity")
    assert found.ok and was > 1.05 * now


def test_days_that_another_time_zone_database_cut_are_said_to_be():
    found = audit.verify(OLD_ZONES)
    assert found.ok and "Another time zone database" in " ".join(found.unchecked)
    assert not any(line.startswith("Every volume") for line in found.checked)


@pytest.mark.parametrize(
    ("bundle", "name", "column"),
    [
        (WET_GAS, "daily", "recomputed_mj"),
        (WET_GAS, "monthly", "difference_money"),
        (OVER_RANGE, "hourly", "recomputed_sm3"),
        (OLD_ZONES, "daily", "recomputed_sm3"),
    ],
)
def test_a_correction_since_does_not_excuse_a_forged_figure(bundle, name, column, verified):
    found = verified(resealed(scaled(members(bundle), f"tables/{name}.csv", column, 1.0005)))
    assert "is not what the readings give" in " ".join(found.problems)


class TestFalseDocuments:
    @pytest.fixture
    def files(self):
        return members(ARCHIVE)

    def reset(self, files, old, new):
        """The report set afresh with some words changed, as a forger would."""
        text = pages(files["report.pdf"], 1)[0].split(" e3m3 a day")[0]
        assert old in text
        blocks = [
            document.paragraph(each) for each in re.split(r"(?<=\d) (?=[A-Z][a-z])", text.replace(old, new))
        ]
        made = document.set_document(blocks, title="", head="", foot="", units="metric")
        return resealed(files | {"report.pdf": made.pdf})

    def test_the_same_words_set_afresh_pass(self, files, verified):
        assert verified(self.reset(files, "owes", "owes")).problems == []

    @pytest.mark.parametrize(
        ("old", "new", "says"),
        [
            ("21,790.65", "61,790.65", "EUR 61,790.65, and they have no such amount"),
            ("the seller owes the buyer", "the buyer owes the seller", 'does not say that "the seller owes'),
            ("Claim: the seller owes the buyer", "Claim: the buyer owes the seller", "names a debt"),
            (" % high", " % low", "% low, and no deviation does"),
        ],
    )
    def test_a_false_report_fails(self, files, old, new, says, verified):
        (problem,) = verified(self.reset(files, old, new)).problems
        assert problem.startswith("report.pdf does not say what the tables give") and says in problem

    @pytest.mark.parametrize(
        "content", [members(WET_GAS)["report.pdf"], b"%PDF-1.7 nothing"], ids=["other", "none"]
    )
    def test_another_report_or_none_fails(self, files, content, verified):
        assert "report.pdf" in verified(resealed(files | {"report.pdf": content})).problems[0]

    def test_a_false_cell_fails(self, files, verified, tmp_path):
        parts = members(BytesIO(files["workbook.xlsx"]))
        sheet = "xl/worksheets/sheet2.xml"
        parts[sheet] = re.sub(rb'(<c r="D4"[^>]*><v>)', rb"\g<1>1", parts[sheet])
        forged = resealed(files | {"workbook.xlsx": zipped(parts, tmp_path / "a.xlsx").read_bytes()})
        assert "its sheet Daily has other figures" in verified(forged).problems[0]

    def test_a_claim_that_is_halved_in_the_tables_alone_fails(self, files, verified):
        halved = edited(
            files, "tables/bridge.csv", lambda rows: rows.with_columns(pl.col("impact_money") / 2)
        )
        assert "does not say what the tables give" in verified(resealed(halved)).problems[0]
