import shutil
from functools import cache

import pytest

from tests.commands import flowaudit
from tests.engine.field import Field, rows

__all__ = ["flowaudit"]


@pytest.fixture
def field(tmp_path):
    return Field(tmp_path / "field")


@pytest.fixture(scope="session")
def audit_once(tmp_path_factory):
    @cache
    def audited_field(faulty):
        field = Field(tmp_path_factory.mktemp("whole"))
        field.export("all.csv", rows(0, 24, faulty=faulty))
        return field.run()

    return audited_field


@pytest.fixture
def whole(request, audit_once):
    """Days 0 to 24 in one file, faulty if the module says FAULTY. Read-only: `audited` is a copy to change."""
    return audit_once(getattr(request.module, "FAULTY", False))


@pytest.fixture
def audited(field, whole):
    shutil.copytree(whole.out.parent, field.folder, dirs_exist_ok=True)
    return field
