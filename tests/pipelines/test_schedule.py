"""The files that schedulers start the jobs from."""

import json
import re
import shutil
import subprocess
import sys
from xml.etree import ElementTree

import pytest

from tests.engine.field import Field

TASK = "{http://schemas.microsoft.com/windows/2004/02/mit/task}"


@pytest.fixture(params=["nightly", "backfill", "month-end"])
def written(request, tmp_path, flowaudit):
    """The job's files by ending, for a site in a folder with an awkward name."""
    field = Field(tmp_path / "R&D's 100% $ite")
    status, out, _ = flowaudit(request.param, field.site, "--json", "--write-schedules", tmp_path / "units")
    assert status == 0 and not field.out.exists()
    files = {path.suffix: path for path in (tmp_path / "units").iterdir()}
    assert sorted(out.splitlines()) == sorted(map(str, files.values()))
    return request.param, field, files


@pytest.mark.skipif(sys.platform == "win32", reason="there is no cron")
def test_the_cron_line_starts_the_job(written):
    _, field, files = written
    line = files[".cron"].read_text(encoding="utf-8").splitlines()[-1]
    command = re.fullmatch(r"(?:@reboot|(?:[\d*]+ ){4}[\d*]+) (.+)", line)[1]
    assert not re.search(r"(?<!\\)%", command)
    done = subprocess.run(
        ["sh", "-c", command.replace("\\%", "%")], capture_output=True, check=False, cwd="/"
    )
    assert str(field.folder) in json.loads(done.stdout)["error"]


@pytest.mark.skipif(not shutil.which("systemd-analyze"), reason="systemd is not installed")
def test_systemd_accepts_the_units(written):
    units = [path for suffix, path in written[2].items() if suffix in (".service", ".timer")]
    done = subprocess.run(["systemd-analyze", "verify", *units], capture_output=True, text=True, check=False)
    assert done.returncode == 0 and "flowaudit-" not in done.stderr, done.stderr
    assert "100%% $$ite" in written[2][".service"].read_text(encoding="utf-8")


def test_the_windows_task_is_well_formed_and_nothing_is_written_over(written, flowaudit):
    job, field, files = written
    arguments = ElementTree.parse(files[".xml"]).findtext(f"{TASK}Actions/{TASK}Exec/{TASK}Arguments")
    assert f'"{job}" "{field.site}" "--json" >> "{field.folder / job}.log"' in arguments
    assert ElementTree.parse(files[".xml"]).findtext(f".//{TASK}WorkingDirectory") == str(field.folder)
    assert f'pushd "{field.folder}"' in arguments
    assert flowaudit(job, field.site, "--write-schedules", files[".xml"].parent)[0] == 2
