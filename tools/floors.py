"""Prints each dependency pinned to its floor, as constraints for pip: `python -m tools.floors`."""

import re
import tomllib
from pathlib import Path

project = tomllib.loads(Path(__file__).parents[1].joinpath("pyproject.toml").read_text("utf-8"))["project"]
extras = [each for group in project["optional-dependencies"].values() for each in group]
for requirement in (*project["dependencies"], *extras):
    if floor := re.match(r"([\w-]+)(?:\[.*\])?>=([^,]+)", requirement):
        print(f"{floor[1]}=={floor[2]}")
