"""The keys of a site file, and the kinds of value that they take."""
