"""Only a meter with a dp can be sized or calibrated."""

from audit.errors import AuditError
from audit.site.model import Meter


def require_dp(meter: Meter, remedy: str) -> None:
    run = meter.history[0].run
    if not run.has_dp:
        kind = "has only a reported figure" if run.type == "reported" else f"is of type {run.type}"
        raise AuditError(f"{meter.id} {kind}, so it has no dp and no bore. {remedy}")
