"""The site file, parsed once into frozen models in SI."""
