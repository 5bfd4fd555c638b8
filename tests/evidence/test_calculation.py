"""`calc --pdf`."""

from tests.evidence.sites import pages

CASE = ("--pressure", "10 bara", "--temperature", "20 degC", "--fluid", "water", "--pipe", "100 mm")


def test_the_sheet_has_the_printed_answer_and_its_warnings(tmp_path, flowaudit):
    for name in ("a.pdf", "b.pdf"):
        status, printed, _ = flowaudit(
            "calc", "flow", *CASE, "--dp", "25 kPa", "--bore", "80 mm", "--pdf", tmp_path / name
        )
    first = pages((tmp_path / "a.pdf").read_bytes())[0]
    assert status == 0 and next(line for line in printed.splitlines() if line.startswith("Flow:")) in first
    assert "beta-range" in first and "Discharge coefficient" in first
    assert (tmp_path / "a.pdf").read_bytes() == (tmp_path / "b.pdf").read_bytes()


def test_a_batch_has_a_sheet_for_each_case_those_that_failed_too(tmp_path, flowaudit):
    (tmp_path / "cases.csv").write_text(
        "name,dp,bore\n#panic() *Юг*,25 kPa,50 mm\nwide,25 kPa,150 mm\n", "utf-8"
    )
    status, _, _ = flowaudit("calc", "batch", tmp_path / "cases.csv", *CASE, "--pdf", tmp_path / "a.pdf")
    sheets = pages((tmp_path / "a.pdf").read_bytes())
    assert status == 3 and "#panic() *Юг*" in sheets[0] and "could not be solved" in sheets[-1]


def test_a_name_that_is_no_pdfs_is_refused(tmp_path, flowaudit):
    status, _, message = flowaudit(
        "calc", "flow", *CASE, "--dp", "25 kPa", "--bore", "50 mm", "--pdf", tmp_path / "a.csv"
    )
    assert (status, list(tmp_path.iterdir())) == (2, []) and '".pdf"' in message
