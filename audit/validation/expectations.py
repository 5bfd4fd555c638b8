"""All use of Great Expectations, in a context that lives in memory and reports to nobody."""

import logging
import warnings
from collections.abc import Iterator, Mapping
from contextlib import contextmanager
from difflib import get_close_matches
from html import escape
from typing import Any

import great_expectations as gx
import polars as pl
from great_expectations.core import ExpectationSuite, ExpectationSuiteValidationResult, RunIdentifier
from great_expectations.data_context.types.base import (
    DataContextConfig,
    InMemoryStoreBackendDefaults,
    ProgressBarsConfig,
)
from great_expectations.exceptions.exceptions import GreatExpectationsError
from great_expectations.expectations.expectation_configuration import ExpectationConfiguration
from great_expectations.expectations.registry import list_registered_expectation_implementations
from great_expectations.render.renderer.page_renderer import ValidationResultsPageRenderer
from great_expectations.render.view.view import DefaultJinjaPageView

from audit.errors import Problem, SettingsError
from audit.validation.suites import Suite

_NUMBER = "flowaudit_number"
ROW_KEYS = ("system_id", "meter_id", "file", "period", "line", "start_local", "start_utc", "contract_day")
_EXAMPLES = 3
_COLUMN_KEYS = ("column", "column_A", "column_B", "column_list")


class Checker:
    """An expectation that takes a `$PARAMETER` is left out unless `parameters` has it."""

    def __init__(self, parameters: Mapping[str, float]) -> None:
        config = DataContextConfig(
            store_backend_defaults=InMemoryStoreBackendDefaults(init_temp_docs_sites=False),
            analytics_enabled=False,
            progress_bars=ProgressBarsConfig(globally=False),
        )
        context = gx.get_context(project_config=config, mode="ephemeral")
        asset = context.data_sources.add_pandas("flowaudit").add_dataframe_asset("rows")
        self._batches = asset.add_batch_definition_whole_dataframe("all")
        self._parameters = parameters

    def compile(self, suite: Suite) -> ExpectationSuite:
        built, problems = [], []
        for number, written in enumerate(suite.expectations, 1):
            try:
                if expectation := self._expectation(written, number):
                    built.append(expectation)
            except (ValueError, TypeError, GreatExpectationsError) as error:
                cause = " ".join(str(error.__cause__ or error).split())
                problems.append(Problem(f"{suite.path}, expectation {number}", cause))
        if problems:
            raise SettingsError(problems)
        return ExpectationSuite(name=suite.name, expectations=built)

    def check(self, suite: ExpectationSuite, rows: pl.DataFrame) -> ExpectationSuiteValidationResult:
        with _quiet():
            batch = self._batches.get_batch({"dataframe": rows.to_pandas(date_as_object=True)})
            return batch.validate(suite, result_format="SUMMARY")

    def _expectation(self, written: dict[str, Any], number: int) -> Any:
        known = list_registered_expectation_implementations()
        if written["type"] not in known:
            nearest = get_close_matches(written["type"].lower(), known, n=1, cutoff=0)[0]
            raise ValueError(f'there is no type "{written["type"]}". The nearest is "{nearest}".')
        kwargs = dict(written.get("kwargs") or {})
        for key, value in kwargs.items():
            if isinstance(value, dict) and "$PARAMETER" in value:
                if value["$PARAMETER"] != "max_age_days":
                    raise ValueError('the only $PARAMETER is "max_age_days". Write the value itself.')
                if value["$PARAMETER"] not in self._parameters:
                    return None
                kwargs[key] = self._parameters[value["$PARAMETER"]]
        extras = {key: written[key] for key in ("description", "severity", "notes") if written.get(key)}
        configuration = ExpectationConfiguration(written["type"], kwargs, meta={_NUMBER: number}, **extras)
        return configuration.to_domain_obj()


def outcomes(result: ExpectationSuiteValidationResult, rows: pl.DataFrame) -> list[dict[str, Any]]:
    """The columns of `validations` that differ from one expectation to the next."""
    found = []
    for one in result.results:
        config: Any = one.expectation_config
        found.append(
            {
                "number": config.meta[_NUMBER],
                "expectation": config.type,
                "column_name": ", ".join(_columns_named(config.kwargs)) or None,
                "description": config.description,
                "severity": config.severity.value,
                "success": bool(one.success),
                "rows_tested": len(rows),
                "rows_failed": one.result.get("unexpected_count"),
                "observed": None if one.success else _observed(one, rows),
            }
        )
    return sorted(found, key=lambda outcome: outcome["number"])


def _columns_named(kwargs: Mapping[str, Any]) -> list[str]:
    values = (kwargs[key] for key in _COLUMN_KEYS if key in kwargs)
    return [str(name) for value in values for name in (value if isinstance(value, list) else [value])]


def columns_needed(suite: ExpectationSuite, columns: list[str]) -> list[str]:
    """Those that the suite tests or that say which row failed; all, if it could look at any."""
    needed = set(ROW_KEYS)
    for expectation in suite.expectations:
        config = expectation.configuration
        named = _columns_named(config.kwargs)
        if config.kwargs.get("row_condition") or not (named or "row_count" in config.type):
            return columns
        needed.update(named)
    return [name for name in columns if name in needed] or columns


def page(result: ExpectationSuiteValidationResult, run_id: str, table: str) -> str:
    """The result's Data Docs page. Changes `result`, since the renderer takes some of its text as HTML."""
    meta: Any = result.meta
    meta.update(run_id=RunIdentifier(run_name=run_id), batch_kwargs={"data_asset_name": table})
    for one in result.results:
        config: Any = one.expectation_config
        one.result, config.description = _escaped(one.result), _escaped(config.description)
    with _quiet():
        return DefaultJinjaPageView().render(ValidationResultsPageRenderer().render(result))


def _escaped(value: Any) -> Any:
    if isinstance(value, dict):
        return {key: _escaped(item) for key, item in value.items()}
    if isinstance(value, list):
        return [_escaped(item) for item in value]
    if isinstance(value, tuple):
        # The renderer would run a pair of numbers together.
        return escape(", ".join(map(str, value)))
    return escape(value) if isinstance(value, str) else value


def _observed(one: Any, rows: pl.DataFrame) -> str:
    if failure := _failure(one.exception_info):
        return f"It could not be tested: {failure}"
    if "observed_value" in one.result:
        return f"Found {one.result['observed_value']}"
    keys = [name for name in ROW_KEYS if name in rows][:2]
    tested = _columns_named(one.expectation_config.kwargs)
    examples = []
    for place in (one.result.get("partial_unexpected_index_list") or ())[:_EXAMPLES]:
        row = rows.row(place, named=True)
        where = " ".join(str(row[key]) for key in keys) or f"row {place + 1}"
        examples.append(f"{where}: {', '.join(str(row[name]) for name in tested)}")
    return "; ".join(examples)


def _failure(info: Any) -> str | None:
    """Great Expectations gives one record of an exception, or one for each metric."""
    records = [info] if "raised_exception" in (info or {}) else (info or {}).values()
    return next((str(one["exception_message"]) for one in records if one["raised_exception"]), None)


@contextmanager
def _quiet() -> Iterator[None]:
    """What goes wrong is in the result; the library would also log it, with a traceback."""
    logger = logging.getLogger("great_expectations")
    level = logger.level
    logger.setLevel(logging.CRITICAL + 1)
    try:
        with warnings.catch_warnings(action="ignore"):
            yield
    finally:
        logger.setLevel(level)
