"""Suite files: Great Expectations' own JSON, with `meta` saying which rows to test."""

import json
from collections.abc import Collection, Iterable
from dataclasses import dataclass
from difflib import get_close_matches
from pathlib import Path
from typing import Any

from audit.errors import AuditError, Problem, SettingsError
from audit.resources import RULES
from audit.tabular.text.encoding import read_text

SHIPPED = RULES / "suites"

_MAX_BYTES = 2_000_000
_PLAIN_JSON = "Check the quotes and brackets; JSON allows no comments, and no comma after the last item."
_SHAPE = '{"name": "...", "meta": {"table": "daily"}, "expectations": [{"type": "...", "kwargs": {...}}]}'


@dataclass(frozen=True)
class Suite:
    """Tests the rows of `query`. Too many to hold at once are taken one value of `split_by` at a time."""

    path: Path
    name: str
    table: str
    query: str
    split_by: str | None
    expectations: tuple[dict[str, Any], ...]


def shipped_paths() -> list[Path]:
    return sorted(SHIPPED.glob("*.json"))


def load_suites(paths: Iterable[Path], tables: Collection[str]) -> list[Suite]:
    """A folder stands for its JSON files. Every faulty file is reported at once."""
    suites: dict[str, Suite] = {}
    problems = []
    for path in dict.fromkeys(file.resolve() for given in paths for file in _files(given)):
        try:
            suite = _suite(path, _document(path), tables)
            if earlier := suites.get(suite.name):
                raise ValueError(f'{earlier.path} is also named "{suite.name}". Give it another "name".')
            suites[suite.name] = suite
        except ValueError as error:
            problems.append(Problem(str(path), str(error)))
    if problems:
        raise SettingsError(problems)
    return list(suites.values())


def _files(path: Path) -> list[Path]:
    if not path.is_dir():
        return [path]
    if files := sorted(file for file in path.iterdir() if file.suffix.lower() == ".json"):
        return files
    raise AuditError(f"{path} holds no .json file. Give a suite, or a folder of suites.")


def _document(path: Path) -> Any:
    if path.is_file() and path.stat().st_size > _MAX_BYTES:
        raise ValueError("it is over 2 MB, the limit for a suite. Split it.")
    try:
        return json.loads(read_text(path, name=str(path)), parse_constant=_refuse_constant)
    except json.JSONDecodeError as error:
        curly = set(error.doc[error.pos : error.pos + 1]) & set("“”‘’")
        remedy = "Use straight double quotes." if curly else _PLAIN_JSON
        raise ValueError(
            f"line {error.lineno}, column {error.colno} is not JSON ({error.msg}). {remedy}"
        ) from error
    except RecursionError:
        raise ValueError(f"it is nested too deeply. A suite looks like {_SHAPE}") from None


def _refuse_constant(text: str) -> None:
    raise ValueError(f"{text} is not a number to test against. Write a number, or leave that bound out.")


def _suite(path: Path, document: Any, tables: Collection[str]) -> Suite:
    expectations = document.get("expectations") if isinstance(document, dict) else None
    if not isinstance(expectations, list) or not expectations:
        raise ValueError(f"it has no expectations. A suite looks like {_SHAPE}")
    for number, expectation in enumerate(expectations, 1):
        if not isinstance(expectation, dict) or not isinstance(expectation.get("type"), str):
            raise ValueError(f'expectation {number} has no "type". A suite looks like {_SHAPE}')
    meta = document["meta"] if isinstance(document.get("meta"), dict) else {}
    name = str(document.get("name") or path.stem)
    split_by = str(meta["split_by"]) if meta.get("split_by") else None
    if query := meta.get("query"):
        return Suite(path, name, "query", str(query), split_by, tuple(expectations))
    table = _table(meta.get("table"), path.stem, tables)
    return Suite(path, name, table, f'FROM "{table}"', split_by, tuple(expectations))


def _table(named: object, stem: str, tables: Collection[str]) -> str:
    table = str(named or stem).strip().lower()
    if table in tables:
        return table
    if not named:
        raise ValueError('it does not say what it tests. Add "meta": {"table": "daily"}, or a "query" there.')
    nearest = get_close_matches(table, tables, n=1, cutoff=0)[0]
    raise ValueError(f'there is no table or view "{named}". The nearest is "{nearest}".')
