"""The figures that are invoiced, and the closing of a month."""
