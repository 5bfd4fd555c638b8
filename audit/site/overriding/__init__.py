"""A meter under other settings. It works on the model, so it serves the meters of any store or bundle."""

from audit.site.overriding.assignments import parse_assignments
from audit.site.overriding.meter import override, override_all

__all__ = ["override", "override_all", "parse_assignments"]
