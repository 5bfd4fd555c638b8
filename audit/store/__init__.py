"""The report folder: files that never change, and one rename that makes a run's files the current state."""
