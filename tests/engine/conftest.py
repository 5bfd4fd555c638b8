import shutil

import pytest

from tests.engine.field import Field, rows


@pytest.fixture
def field(tmp_path):
    return Field(tmp_path / "field")


@pytest.fixture(scope="session")
def whole(tmp_path_factory):
    """Days 0 to 24 in one file, audited once. Read-only: `audited` is a copy to change."""
    field = Field(tmp_path_factory.mktemp("whole"))
    field.export("all.csv", rows(0, 24))
    return field.run()


@pytest.fixture
def audited(field, whole):
    shutil.copytree(whole.out.parent, field.folder, dirs_exist_ok=True)
    return field
