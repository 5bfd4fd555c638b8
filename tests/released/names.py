"""Every name that a user's program or store can depend on. `python -m tests.released.names` adds them to names.txt."""

import dataclasses
import inspect
import tempfile
import typing
from importlib import import_module
from pathlib import Path

import typer
from typing_extensions import is_typeddict

import audit
import audit.demo
from audit.cli.app import build
from audit.site.keys.schema import FileKeys
from tests.released.stored import stored_names
from tests.store.first_format import write_site

RELEASED = Path(__file__).with_name("names.txt")
JOBS = ("nightly", "backfill", "month_end")


def python_names():
    things = {f"audit.{name}": getattr(audit, name) for name in audit.__all__}
    for job in JOBS:
        things[f"audit.pipelines.{job}.{job}"] = getattr(import_module(f"audit.pipelines.{job}"), job)
    things |= {f"audit.demo.{name}": getattr(audit.demo, name) for name in audit.demo.__all__}
    for name, thing in things.items():
        yield "python", name, ""
        if inspect.isfunction(thing):
            for place, each in enumerate(inspect.signature(thing).parameters.values()):
                at = f"@{place}" if each.kind is each.POSITIONAL_OR_KEYWORD else ""
                yield "python", name, each.name + at
                if each.default is not each.empty:
                    yield "python", name, f"{each.name}="
            thing = thing.__annotations__.get("return")
        if dataclasses.is_dataclass(thing):
            members = {*dir(thing), *(each.name for each in dataclasses.fields(thing))}
            yield from (("python", name, f".{each}") for each in members if not each.startswith("_"))


def command_names(command, path="flowaudit"):
    yield "command", path, ""
    for each in command.params:
        yield from (("command", path, flag) for flag in each.opts if flag.startswith("-"))
    for name, each in getattr(command, "commands", {}).items():
        yield from command_names(each, f"{path}/{name}")


def site_keys(kind, path="audit.toml"):
    if is_typeddict(kind):
        for key, inner in typing.get_type_hints(kind).items():
            yield "key", path, key
            yield from site_keys(inner, f"{path}/{key}")
    for inner in typing.get_args(kind):
        yield from site_keys(inner, path)


def columns():
    with tempfile.TemporaryDirectory() as scratch:
        audit.run(write_site(Path(scratch), 2), workers=1)
        with audit.connect(Path(scratch) / "out") as connection:
            query = "SELECT 'column', table_name, column_name FROM information_schema.columns"
            return connection.sql(query).fetchall()


def present():
    command = typer.main.get_command(build())
    found = [*python_names(), *command_names(command), *site_keys(FileKeys), *columns(), *stored_names()]
    return {name for kind, owner, member in found for name in ((kind, owner, ""), (kind, owner, member))}


def released():
    lines = (line.split() for line in RELEASED.read_text(encoding="utf-8").splitlines())
    return {(kind, owner, member) for kind, owner, *members in lines for member in ("", *members)}


if __name__ == "__main__":
    owners = {}
    for kind, owner, member in sorted(present() | released()):
        owners.setdefault(f"{kind} {owner}", []).append(member)
    lines = (f"{owner}{' '.join(members)}\n" for owner, members in owners.items())
    RELEASED.write_text("".join(lines), encoding="utf-8")
