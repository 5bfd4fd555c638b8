"""Installation conformance: a meter's inspection record, and what its data shows, against the rule packs."""
