"""What people read: the terminal summary, and reports. Reads the store only."""
