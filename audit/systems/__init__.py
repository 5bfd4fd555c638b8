"""Meters that should add up: their balances and losses, and who explains a shift in them."""
