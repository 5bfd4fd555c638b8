"""What a bundle holds, and how it is written and read."""
