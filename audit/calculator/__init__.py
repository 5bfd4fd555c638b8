"""Solves one meter for its flow, its dp or its bore. Importing the package loads nothing heavy."""
