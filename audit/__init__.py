"""Audit orifice gas meters: recompute flow from historian exports and say why the totals differ."""

from importlib import import_module
from typing import TYPE_CHECKING, Any

from audit.errors import AuditError, SettingsError, StoreError, UnreadableFileError
from audit.version import __version__

if TYPE_CHECKING:
    from audit.engine import run
    from audit.reconcile.rows import flow
    from audit.site.load import load
    from audit.store.database import connect

# Loaded on first use, so that `flowaudit --help` does not wait for polars.
_HOMES = {
    "connect": "audit.store.database",
    "flow": "audit.reconcile.rows",
    "load": "audit.site.load",
    "run": "audit.engine",
}

__all__ = [
    "AuditError",
    "SettingsError",
    "StoreError",
    "UnreadableFileError",
    "__version__",
    "connect",
    "flow",
    "load",
    "run",
]


def __getattr__(name: str) -> Any:
    if name not in _HOMES:
        raise AttributeError(f"module 'audit' has no attribute {name!r}")
    return getattr(import_module(_HOMES[name]), name)


def __dir__() -> list[str]:
    return __all__
