"""A fixture that runs the `flowaudit` command in this process."""

import sys

import pytest

from audit.cli.app import main


@pytest.fixture
def flowaudit(monkeypatch, capsys):
    """Gives the exit status, standard output and standard error."""

    def call(*arguments):
        monkeypatch.setattr(sys, "argv", ["flowaudit", *map(str, arguments)])
        with pytest.raises(SystemExit) as ended:
            main()
        return (ended.value.code, *capsys.readouterr())

    return call
