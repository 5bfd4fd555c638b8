"""Deviations from the contract's tolerance, and the claims that follow from them."""
