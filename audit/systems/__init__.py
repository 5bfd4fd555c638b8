"""Meters that should add up: balances and check pairs."""
