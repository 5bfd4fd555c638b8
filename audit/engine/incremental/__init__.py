"""What lets a run compute only the meter-months that have changed."""
