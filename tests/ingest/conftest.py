import pytest

from tests.ingest.exports import read_all


@pytest.fixture
def export(tmp_path):
    """Writes text or bytes to a file, and reads it back."""

    def write_and_read(content, name="export.csv", **options):
        path = tmp_path / name
        path.write_bytes(content.encode() if isinstance(content, str) else content)
        return read_all(path, **options)

    return write_and_read
