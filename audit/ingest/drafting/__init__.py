"""Drafts a site file from the exports themselves."""
