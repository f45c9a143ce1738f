"""`help()` is a manual: each public name lists its parameters, and has an example that runs."""

import doctest
import inspect
import re
import sys

import hypothesis
import numpy as np
import pytest

import crosscheck
import dasmodel
import fastsolvers
from tests.test_surface import MODULES, SURFACE, find

EXPORTS = [f"{module}:{name}" for module in MODULES for name in SURFACE["exports"][module]]
METHODS = [path for path in SURFACE["parameters"] if "." in path.partition(":")[2]]
#: `settings` is no part of the manual.
METHODS += ["crosscheck.comparing.result:Comparison.plot"]
PUBLIC = [p for p in EXPORTS + METHODS if callable(find(p)) and not p.endswith(".settings")]


@pytest.mark.parametrize("path", PUBLIC)
def test_every_parameter_or_field_is_listed(path):
    public = find(path)
    entries = re.findall(r"(?m)^\*{0,2}(\w+(?:, \w+)*)(?: : .*)?\n    \S", inspect.getdoc(public))
    listed = {name for entry in entries for name in entry.split(", ")}
    if path.endswith(("Status", "InputError")):
        assert listed >= set(getattr(public, "__members__", ()))
    else:
        assert set(inspect.signature(public).parameters) - {"self"} - listed == set()


@pytest.mark.parametrize("path", PUBLIC)
def test_the_example_runs(path, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    public = find(path)
    names = vars(sys.modules[public.__module__]) | {"np": np}
    names |= {each.__name__: each for each in (dasmodel, fastsolvers, crosscheck, hypothesis)}
    example = doctest.DocTestParser().get_doctest(public.__doc__, names, path, None, 0)
    failed, tried = doctest.DocTestRunner().run(example)
    assert tried
    assert not failed
