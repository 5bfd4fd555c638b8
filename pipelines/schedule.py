"""Fills in the cron, systemd and Task Scheduler files of schedules/ for one site."""

import re
import shlex
import sys
from collections.abc import Callable, Sequence
from pathlib import Path
from string import Template
from xml.sax.saxutils import escape

import audit

from .files import write_whole

_TEMPLATES = Path(__file__).with_name("schedules")


def write_schedules(job: str, site: Path, arguments: Sequence[str], folder: Path) -> list[Path]:
    """Files that start `flowaudit job site arguments` with this Python. Installing them is left to the user."""
    site = lasting_path(audit.load(site).path)
    # -P keeps a folder named "audit" in the working directory from being imported.
    command = [
        str(lasting_path(Path(sys.executable))),
        "-P",
        "-X",
        "utf8",
        "-m",
        "audit",
        job,
        str(site),
        *arguments,
    ]
    log = str(site.with_name(f"{job}.log"))
    if any(re.search(r'["\x00-\x1f]', part) for part in command):
        raise audit.AuditError(
            "A path or option holds a quote or a line break, which no scheduler takes. Rename it."
        )
    templates = {folder / f"flowaudit-{path.name}": path for path in sorted(_TEMPLATES.glob(f"{job}.*"))}
    if taken := [target for target in templates if target.exists()]:
        raise audit.AuditError(f"{taken[0]} exists already. Remove it, or choose another folder.")
    for target, template in templates.items():
        text = Template(template.read_text(encoding="utf-8")).substitute(
            command=_COMMANDS[template.suffix](command, log), folder=escape(str(site.parent))
        )
        # Task Scheduler imports UTF-16 only.
        is_task = template.suffix == ".xml"
        write_whole(target, text.replace("\n", "\r\n").encode("utf-16") if is_task else text.encode("utf-8"))
    return list(templates)


def lasting_path(path: Path) -> Path:
    """A path that a scheduled job can follow.

    A task on Windows has none of the user's mapped drives, so such a letter gives way to the name of its share.
    Links further down are kept, since a virtual environment's Python is one.
    """
    path = path.absolute()
    return Path(path.anchor).resolve() / path.relative_to(path.anchor)


def _for_cron(command: Sequence[str], log: str) -> str:
    """cron mails what a job prints, and reads a bare % as a line break."""
    return shlex.join(command).replace("%", r"\%")


def _for_systemd(command: Sequence[str], log: str) -> str:
    program, *arguments = (part.replace("\\", "\\\\").replace("%", "%%") for part in command)
    return " ".join(f'"{part}"' for part in (program, *(each.replace("$", "$$") for each in arguments)))


def _for_windows(command: Sequence[str], log: str) -> str:
    """Task Scheduler keeps no output, so cmd.exe adds it to a log.

    cmd.exe cannot start in a shared folder, but `pushd` takes it there.
    """
    quoted = " ".join('"' + re.sub(r"(\\+)$", r"\1\1", part) + '"' for part in command)
    return escape(f'/d /s /c "pushd "{Path(log).parent}" && {quoted} >> "{log}" 2>&1"')


_COMMANDS: dict[str, Callable[[Sequence[str], str], str]] = {
    ".cron": _for_cron,
    ".service": _for_systemd,
    ".timer": _for_systemd,
    ".xml": _for_windows,
}
