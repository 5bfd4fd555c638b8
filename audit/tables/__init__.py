"""The columns of every table, shared by the code that computes them and the code that stores them."""
