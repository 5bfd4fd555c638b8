"""Data contracts on a store's tables. Only `expectations` imports Great Expectations, which is slow to load."""
