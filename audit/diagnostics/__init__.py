"""Three-DP diagnostics: a meter with a downstream tap checks itself."""
