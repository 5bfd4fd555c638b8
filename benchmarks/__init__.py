"""Speed and memory, each beside its peer in one run. docs/performance.md has the method and the figures."""
