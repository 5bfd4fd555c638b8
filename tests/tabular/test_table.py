from datetime import UTC, date, datetime

import pytest

from audit.errors import UnreadableFileError
from audit.site.files.sheets import Sheet
from audit.tabular.table import Row, read_table
from audit.tabular.text.encoding import read_text


@pytest.fixture
def table(tmp_path):
    def write_and_read(text, encoding="utf-8"):
        (tmp_path / "meters.csv").write_bytes(text.encode(encoding))
        return read_table(tmp_path / "meters.csv")

    return write_and_read


@pytest.mark.parametrize("encoding", ["utf-8", "utf-8-sig", "utf-16", "utf-16-le", "cp1252"])
@pytest.mark.parametrize("separator", [",", ";", "\t"])
def test_titles_blank_rows_and_padding_are_passed_over(table, encoding, separator):
    text = (
        'Register~~~\r\nMade:~2024-01-15~~\r\n\r\nId~Bore ~Note~\r\n A ~2" plate~Général~\r\n~~~\r\nB~1.5\r\n'
    )
    found = table(text.replace("~", separator), encoding)
    assert found.header == ("Id", "Bore", "Note")
    assert found.rows == (Row(5, ("A", '2" plate', "Général")), Row(7, ("B", "1.5", "")))
    assert (found.column("diameter", "BORE"), found.column("pipe")) == (1, None)


def test_a_title_as_wide_as_a_narrow_table_is_not_its_header(table):
    assert table("Exported by,Operations\nSite,North\n\nid,bore\nA,2\n").header == ("id", "bore")


def test_numbers_follow_the_tables_own_mark(table):
    assert table("a;b\n2,5;1.234\n").number("1.234") == 1234
    assert table('a,b\n2.5,"1,234"\n').number("1,234") == 1234
    with pytest.raises(ValueError, match=r"could be 1\.234 or 1234"):
        table('a,b\n2,"1,234"\n').number("1,234")
    with pytest.raises(ValueError, match="not a number"):
        table("a,b\n2,nan\n").number("nan")


def moments(table):
    return Sheet.of(table).moments(0, None)


def test_times_are_local_unless_they_say_otherwise(table):
    found = table("at,x\n15/01/2024 06:00,1\n,2\n2024-01-15T12:00Z,3\n")
    assert moments(found) == [datetime(2024, 1, 15, 6), None, datetime(2024, 1, 15, 12, tzinfo=UTC)]
    with pytest.raises(ValueError, match=r'row 3.*"soon" is not a date'):
        moments(table("at,x\n2024-01-15,1\nsoon,2\n"))
    with pytest.raises(ValueError, match="day_first"):
        moments(table("at,x\n01/02/2024,1\n"))


@pytest.mark.parametrize(("text", "message"), [("", "is empty"), ("a,b\n1,2\n3,4,5\n", "row 3: its cells")])
def test_refusals(table, text, message):
    with pytest.raises(UnreadableFileError, match=message):
        table(text)


@pytest.mark.parametrize(
    ("text", "encoding"),
    [
        ("60 °F, Général", "utf-8-sig"), ("60 °F, Général", "utf-16"), ("60 °F, Général", "utf-32"),
        ("60 °F, Général", "cp1252"), ("60 °F, Général", "cp850"), ("60 °F, Général", "mac-roman"),
        ("Давление газа", "cp1251"), ("ガス圧力", "cp932"), ("压力温度", "gbk"), ("가스 압력", "cp949"),
    ],
)  # fmt: skip
def test_small_text_files_in_any_encoding(tmp_path, text, encoding):
    (tmp_path / "a.toml").write_bytes(f"a = 1\r\n# {text}\r".encode(encoding))
    assert read_text(tmp_path / "a.toml") == f"a = 1\n# {text}\n"


def test_dates_of_settings_that_start_with_the_year_are_refused(table):
    year = date.today().year % 100
    with pytest.raises(ValueError, match="write the year with four digits"):
        moments(table(f"at,x\n{year}/01/15,1\n{year}/02/15,2\n"))
    # A price that starts next year, and a plate of long ago.
    for day in (date(2001 + year, 1, 15), date(2009, 6, 20)):
        assert moments(table(f"at,x\n{day:%d/%m/%y},1\n")) == [day]
