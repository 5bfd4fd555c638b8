"""Reads the site file, and the register and analyses that it names."""
