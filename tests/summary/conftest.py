from tests.report.stores import gathering

__all__ = ["gathering"]
