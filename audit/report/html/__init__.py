"""The report as one HTML file. Python works out the figures, and the scripts in `assets` draw them."""
