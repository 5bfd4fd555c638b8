"""The readings that a store keeps, and the export files that they came from."""
