"""What a run gives back."""

from dataclasses import dataclass
from functools import cached_property
from pathlib import Path
from typing import Any

import polars as pl

from audit.site.model import Severity, Site
from audit.store.snapshot import Snapshot
from audit.tables.catalog import PUBLIC
from audit.tables.findings import SEVERITIES

DONE, FINDINGS_FOUND, PARTLY_FAILED = 0, 1, 3


@dataclass(frozen=True)
class Result:
    """Each table is an attribute, read on first use: `result.daily`, `result.findings`, and so on.

    They are the store's whole tables as this run left them, whatever later runs do.
    """

    store: Snapshot
    failure_messages: tuple[str, ...] = ()
    warnings: tuple[str, ...] = ()
    fail_on: Severity | None = None
    # The site as the store has it, which spares the summary parsing it again.
    site: Site | None = None

    @property
    def out(self) -> Path:
        return self.store.folder

    @property
    def run_id(self) -> str:
        return self.store.run_id or ""

    @property
    def exit_status(self) -> int:
        """3 if a file or meter failed; else 1 for findings at or above `fail_on`; else 0."""
        if self.failure_messages:
            return PARTLY_FAILED
        if self.fail_on is None:
            return DONE
        grave = SEVERITIES[SEVERITIES.index(self.fail_on) :]
        return FINDINGS_FOUND if any(self._summary["findings"][severity] for severity in grave) else DONE

    @cached_property
    def summary(self) -> dict[str, Any]:
        """What `flowaudit run --json` prints."""
        return {"exit_status": self.exit_status, **self._summary, "warnings": list(self.warnings)}

    @cached_property
    def _summary(self) -> dict[str, Any]:
        # Workers import this module too, and need no DuckDB.
        from audit.summary.last_run import summarise

        return summarise(self.store, self.site)

    def __getattr__(self, name: str) -> pl.DataFrame:
        if name not in PUBLIC:
            raise AttributeError(f"A run's result has no {name!r}. Its tables: {', '.join(PUBLIC)}.")
        frame = self.store.frame(name).sort(PUBLIC[name].order, maintain_order=True)
        self.__dict__[name] = frame
        return frame

    def __dir__(self) -> list[str]:
        return sorted({*super().__dir__(), *PUBLIC})

    def __repr__(self) -> str:
        return f"<Result of run {self.run_id} in {self.out}>"
