"""Numerical methods that the equations share."""
