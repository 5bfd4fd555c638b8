"""Audit orifice gas meters."""
