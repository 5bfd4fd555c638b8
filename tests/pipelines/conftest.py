from tests.commands import flowaudit

__all__ = ["flowaudit"]
