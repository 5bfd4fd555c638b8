"""The properties of gases, water and steam."""
