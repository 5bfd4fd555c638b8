"""A sample site with planted faults."""

from audit.demo.folder import write_site
from audit.demo.planted import HEALTHY, PLANTED, Planted

__all__ = ["HEALTHY", "PLANTED", "Planted", "write_site"]
