"""Scheduled jobs, built on the public API."""
