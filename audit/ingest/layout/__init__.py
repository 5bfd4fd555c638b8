"""Works out which columns of an export hold which tags."""
