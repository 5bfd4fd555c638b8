"""What the rest of a meter's record says of an episode's cause: its energy, its event log and its plates."""
