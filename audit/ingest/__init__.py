"""Any export to one shape: tag, UTC time, value, quality, source row."""
