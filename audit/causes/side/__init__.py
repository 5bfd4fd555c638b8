"""Which side of a difference is wrong: the reporting system, or the site file."""
