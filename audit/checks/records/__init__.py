"""Checks of the site file against other records: event logs, gas samples, and the flow's own history."""
