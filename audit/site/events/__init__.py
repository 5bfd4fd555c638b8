"""Flow computers' event and configuration logs."""
