"""Joins the months' candidates into episodes, verdicts and rows."""
