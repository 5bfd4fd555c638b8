"""Commands for those who work on flowaudit. They are not part of the package."""
