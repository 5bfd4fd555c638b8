"""A store's figures as plain data, for the terminal, the report and the digest."""
