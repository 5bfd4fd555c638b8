"""Turns an export's time columns into UTC."""
