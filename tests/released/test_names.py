"""A program written against a release keeps working. The expected names are those recorded at each release."""

from tests.released.names import present, released


def test_no_released_name_has_gone():
    promised = released()
    assert {kind for kind, _, _ in promised} == {"python", "command", "key", "column", "stored"}
    assert sorted(promised - present()) == []
