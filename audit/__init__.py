"""Audit orifice gas meters: recompute flow from historian exports and say why the totals differ."""

from importlib import import_module
from typing import TYPE_CHECKING, Any

from audit.errors import AuditError, DamageError, SettingsError, StoreError, UnreadableFileError
from audit.version import __version__

if TYPE_CHECKING:
    from audit.accounts.closing import reopen_month
    from audit.calculator.arrays import solve_bore, solve_dp
    from audit.calculator.calculate import calculate, calculate_batch, make_meter
    from audit.calculator.saving import save_calculations
    from audit.calibration import calibrate
    from audit.editing.accept import accept
    from audit.engine import Result, run
    from audit.engine.closing import close_month
    from audit.engine.fsck import fsck
    from audit.engine.withdrawal import withdraw
    from audit.evidence.bundle.writer import write_evidence
    from audit.evidence.verification.verify import verify
    from audit.inquiry.connection import connect
    from audit.inquiry.explanation import explain
    from audit.inquiry.what_if import what_if
    from audit.reconcile.flow_rows import flow
    from audit.report.html.page import write_report
    from audit.report.workbooks.fleet import write_fleet_workbook
    from audit.site.load import load
    from audit.site.model import Site
    from audit.sources.pull import pull
    from audit.statements.write import write_postings, write_statement
    from audit.store.acknowledgements import acknowledge, finding_status
    from audit.store.pruning import prune
    from audit.validation.validate import validate

# Loaded on first use, so that `flowaudit --help` does not wait for polars.
_HOMES = {
    "Result": "audit.engine",
    "Site": "audit.site.model",
    "accept": "audit.editing.accept",
    "acknowledge": "audit.store.acknowledgements",
    "calculate": "audit.calculator.calculate",
    "calculate_batch": "audit.calculator.calculate",
    "calibrate": "audit.calibration",
    "close_month": "audit.engine.closing",
    "connect": "audit.inquiry.connection",
    "explain": "audit.inquiry.explanation",
    "finding_status": "audit.store.acknowledgements",
    "flow": "audit.reconcile.flow_rows",
    "fsck": "audit.engine.fsck",
    "load": "audit.site.load",
    "make_meter": "audit.calculator.calculate",
    "prune": "audit.store.pruning",
    "pull": "audit.sources.pull",
    "reopen_month": "audit.accounts.closing",
    "run": "audit.engine",
    "save_calculations": "audit.calculator.saving",
    "solve_bore": "audit.calculator.arrays",
    "solve_dp": "audit.calculator.arrays",
    "validate": "audit.validation.validate",
    "verify": "audit.evidence.verification.verify",
    "what_if": "audit.inquiry.what_if",
    "withdraw": "audit.engine.withdrawal",
    "write_evidence": "audit.evidence.bundle.writer",
    "write_fleet_workbook": "audit.report.workbooks.fleet",
    "write_postings": "audit.statements.write",
    "write_report": "audit.report.html.page",
    "write_statement": "audit.statements.write",
}

__all__ = [
    "AuditError",
    "DamageError",
    "Result",
    "SettingsError",
    "Site",
    "StoreError",
    "UnreadableFileError",
    "__version__",
    "accept",
    "acknowledge",
    "calculate",
    "calculate_batch",
    "calibrate",
    "close_month",
    "connect",
    "explain",
    "finding_status",
    "flow",
    "fsck",
    "load",
    "make_meter",
    "prune",
    "pull",
    "reopen_month",
    "run",
    "save_calculations",
    "solve_bore",
    "solve_dp",
    "validate",
    "verify",
    "what_if",
    "withdraw",
    "write_evidence",
    "write_fleet_workbook",
    "write_postings",
    "write_report",
    "write_statement",
]


def __getattr__(name: str) -> Any:
    if name not in _HOMES:
        raise AttributeError(f"module 'audit' has no attribute {name!r}")
    return getattr(import_module(_HOMES[name]), name)


def __dir__() -> list[str]:
    return __all__
