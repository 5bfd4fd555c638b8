"""Closing and reopening. Volumes are by hand, and an Mcf is an MMBtu."""

import shutil

import pytest
from pytest import approx

import audit
from audit.accounts.closing import OpenErrorsError, reopen_month
from audit.engine.closing import close_month
from tests.accounts.office import correction, hours, mcf, meter, records
from tests.store import first_format
from tests.store.stores import tree

MARCH, APRIL = hours("2026-03-29", "2026-03-31"), hours("2026-04-01", "2026-04-02")
LATE = hours("2026-03-28")
POSTED = "SELECT contract_month, posted_month, kind, money FROM postings ORDER BY line"
ADJUSTED = "SELECT adjustment_mcf, adjustment_mmbtu, adjustment_money FROM closed_months"


def cents(money):
    return approx(money, abs=0.0051)


def closed_march(office, text=None, **logged):
    office.configure(text or meter()).export("a", records(MARCH + APRIL, **logged)).run()
    return close_month(office.out, "2026-03")


def test_mending_a_stale_register_posts_nothing(office):
    closed_march(office, meter(bore=1.875))
    adjusted = office.configure(meter()).run().adjustments.filter(contract_month="2026-03")
    assert adjusted.height == 3 and adjusted["closed"].all()
    assert (adjusted["current_sm3"] > 1.1 * adjusted["previous_sm3"]).all()
    assert adjusted["current_final_money"].to_list() == approx(adjusted["previous_final_money"].to_list())
    assert office.rows(ADJUSTED) == [(0, 0, 0)]
    close_month(office.out, "2026-04")
    assert office.rows(POSTED) == [
        ("2026-03", "2026-03", "original", cents(3 * mcf(MARCH))),
        ("2026-04", "2026-04", "original", cents(3 * mcf(APRIL))),
    ]


def test_a_late_day_is_rebooked_once_at_the_price_of_its_own_month(office):
    closed_march(office, factor=1.05)
    office.configure(meter(), 'price = "2 USD/MMBtu"').export("late", records(LATE, factor=1.05)).run()
    late, march, april = (1.05 * mcf(times) for times in (LATE, MARCH, APRIL))
    assert office.rows(ADJUSTED) == [approx((late, late, 3 * late))]
    # The deviation is valued at the price that was invoiced, too. The volumes by hand hold to 1e-6.
    assert office.rows("SELECT difference_money FROM monthly ORDER BY start_utc") == [
        approx((3 * 0.05 * mcf(LATE + MARCH),), rel=1e-4),
        approx((2 * 0.05 * mcf(APRIL),), rel=1e-4),
    ]
    closing = close_month(office.out, "2026-04")
    assert "late.csv was added" in closing.postings["reason"][-1]
    reopen_month(office.out, "2026-04", "To see")
    assert close_month(office.out, "2026-04").postings.is_empty()
    assert office.rows(POSTED)[1:] == [
        ("2026-04", "2026-04", "original", cents(2 * april)),
        ("2026-03", "2026-04", "reversal", cents(-3 * march)),
        ("2026-03", "2026-04", "rebook", cents(3 * (late + march))),
    ]
    assert office.rows("SELECT unposted_sm3, unposted_money FROM closed_months") == [(0, 0), (0, 0)]

    reopen_month(office.out, "2026-03", "The price was wrong", author="J")
    lines = close_month(office.out, "2026-03").postings
    assert lines["money"].to_list() == cents([-3 * (late + march), 2 * (late + march)])
    assert lines["reason"][0] == "reopened: The price was wrong"
    assert office.rows("SELECT contract_month, author FROM reopenings")[-1] == ("2026-03", "J")


def test_a_changed_heating_value_or_dated_price_is_an_adjustment(office):
    closed_march(office)
    adjusted = office.configure(meter(btu=1020)).run().adjustments.filter(contract_month="2026-03")
    assert adjusted.height == 3 and "gas.heating_value changed" in adjusted["reason"][0]
    assert office.rows(ADJUSTED) == [approx((0, 0.02 * mcf(MARCH), 0.06 * mcf(MARCH)))]
    dated = 'prices = [{ from = 2026-03-31, price = "4 USD/MMBtu" }]'
    result = office.configure(meter(btu=1020), dated).run()
    (reason,) = result.adjustments.filter(run_id=result.run_id, closed=True)["reason"]
    assert "price changed from 3 USD/MMBtu to 4 USD/MMBtu" in reason
    rebook = close_month(office.out, "2026-04").postings.filter(kind="rebook")
    assert rebook["money"].to_list() == [cents(1.02 * (3 * mcf(MARCH[:48]) + 4 * mcf(MARCH[48:])))]


def test_a_meter_that_moves_has_a_line_for_each_contract(office):
    contracts = '[contracts.north]\nbase_pressure = "14.65 psia"\n[contracts.south]\nprice = "5 USD/Mcf"\n'
    moving = meter(more='contract = "north"\nchanges = [{ at = 2026-03-31, contract = "south" }]')
    closed_march(office, contracts + moving)
    # The same gas holds less heat in a cubic foot at 14.65 psia.
    assert office.rows("SELECT mcf, base_pressure_psia, money FROM postings_field ORDER BY contract") == [
        approx((mcf(MARCH[:48]), 14.65, 3 * mcf(MARCH[:48]) * 14.65 / 14.73), rel=3e-5),
        approx((mcf(MARCH[48:]), 14.73, 5 * mcf(MARCH[48:])), rel=3e-5),
    ]
    assert office.rows("SELECT as_closed_mcf, adjustment_mcf FROM closed_months") == [
        approx((mcf(MARCH[:48]) * 14.65 / 14.73 + mcf(MARCH[48:]), 0))
    ]


@pytest.mark.parametrize("remedy", ["note", "correction"])
def test_a_strict_closing_waits_until_errors_are_dealt_with(office, flowaudit, remedy):
    office.configure(meter()).export("a", records(MARCH, factor=1.05)).run()
    before = tree(office.out)
    status, _, said = flowaudit("close", office.out, "--month", "2026-03", "--strict")
    assert (status, "A  deviation  2026-03-29" in said, tree(office.out)) == (2, True, before)
    if remedy == "note":
        audit.acknowledge(office.out, "A", "deviation", "Agreed with the buyer")
    else:
        office.configure(meter(more=correction("use-recomputed", "2026-03-29", "2026-03-29"))).run()
        with pytest.raises(OpenErrorsError):
            close_month(office.out, "2026-03", strict=True)
        office.configure(meter(more=correction("use-recomputed", "2026-03-29"))).run()
    status, out, said = flowaudit("close", office.out, "--month", "2026-03", "--strict")
    assert (status, "Data is missing for 1 of 1 meters" in said, "acknowledgement" in said) == (
        0,
        True,
        False,
    )
    assert f"1 original, USD {int(3 * mcf(MARCH) * (1.05 if remedy == 'note' else 1)):,}." in out


def test_a_refusal_changes_nothing(office):
    assert closed_march(office, factor=1.05).errors["code"].to_list() == ["deviation"]
    before = tree(office.out)
    for action, arguments, message in [
        (close_month, ["2026-03"], "was closed on"),
        (close_month, ["2026-06"], "no data.*2026-03 to 2026-04"),
        (close_month, ["03/2026"], "YYYY-MM"),
        (reopen_month, ["2026-04", "Why not"], "not closed.*closed months are 2026-03"),
        (reopen_month, ["2026-03", " "], "reason is needed"),
    ]:
        with pytest.raises(audit.AuditError, match=message):
            action(office.out, *arguments)
    assert tree(office.out) == before


def test_a_closing_of_the_first_release_keeps_its_basis_until_it_is_reopened(office):
    """That store was closed on 12 hours, and has 18. Each hour reports 1,000 m³, which is not its true flow."""
    shutil.unpack_archive(first_format.ARCHIVE, office.out)
    ((closed_sm3,),) = office.rows("SELECT recomputed_sm3 FROM closings")
    audit.run(first_format.write_site(office.folder, 24), workers=1)
    assert office.rows("SELECT kind, sm3 FROM postings") == [("original", closed_sm3)]
    assert office.rows("SELECT final_sm3 FROM posted_days") == [approx((closed_sm3,))]
    assert office.rows("SELECT source, final_sm3 FROM statement") == [approx(("recomputed", 2 * closed_sm3))]
    assert office.rows("SELECT basis, unposted_sm3 FROM closed_months") == [
        approx(("recomputed", closed_sm3))
    ]
    reopen_month(office.out, "2026-03", "Invoice the reported figure")
    lines = close_month(office.out, "2026-03").postings
    assert lines.select("kind", "sm3").rows() == [("reversal", -closed_sm3), ("rebook", approx(24_000))]


def test_a_closing_tells_the_claim_what_it_has_posted(office):
    terms = 'contract.threshold = "2 %"'
    closed_march(office, meter(more=terms), factor=1.05)
    result = office.configure(meter(more=terms + correction("use-recomputed", "2026-03-29"))).run()
    march, april = (-3 * 0.05 * mcf(times) for times in (MARCH, APRIL))
    claim = "SELECT correction_money, posted_money, outstanding_money FROM claims"
    assert office.rows(claim) == [approx((march + april, 0, march + april), rel=1e-4)]
    assert close_month(office.out, "2026-04").postings.filter(contract_month="2026-03")[
        "money"
    ].sum() == approx(march, rel=1e-4)
    assert office.rows(claim) == [approx((march + april, march + april, 0), rel=1e-4)]
    said = "SELECT code, message FROM findings ORDER BY ALL"
    after_closing = office.rows(said)
    assert len(after_closing) == result.findings.height
    office.run()
    assert office.rows(said) == after_closing
