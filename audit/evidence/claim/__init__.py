"""What a bundle claims, and on what grounds."""
