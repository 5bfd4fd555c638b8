"""These have moved to `audit.intervals`."""

from audit.intervals import *  # noqa: F403
