"""The dispute bundle: packs one meter's period into a zip, and verifies a zip by running it again."""
