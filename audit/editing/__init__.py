"""Edits of the user's own site file and register, which close the cases that an audit found."""
