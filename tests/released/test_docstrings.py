"""Every public function explains each of its parameters, and has an example, which the doctests run."""

import inspect
import re
from importlib import import_module

import pytest

import audit
import audit.demo
from tests.released.names import JOBS

PUBLIC = [
    *(getattr(audit, name) for name in audit.__all__),
    *(getattr(import_module(f"audit.pipelines.{job}"), job) for job in JOBS),
    audit.demo.write_site,
]


@pytest.mark.parametrize("function", filter(inspect.isfunction, PUBLIC), ids=lambda each: each.__name__)
def test_it_names_each_parameter_and_has_an_example(function):
    explanation, prompt, _ = inspect.getdoc(function).partition(">>>")
    parameters = inspect.signature(function).parameters
    assert [name for name in parameters if not re.search(rf"\b{name}\b", explanation)] == []
    assert prompt
