"""Feeds damaged files to the readers of exports, registers and bundles."""
