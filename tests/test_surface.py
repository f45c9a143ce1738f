"""What a release exported still exists, takes the same arguments, and has the same flags.

tests/cases/surface.json lists them. Add to it with each release, and never take from it.
"""

import inspect
import json
from importlib import import_module

import pytest
import typer

from crosscheck import cli
from tests.known import ROOT

MODULES = ("dasmodel", "fastsolvers", "reference", "crosscheck", "crosscheck.strategies")
RELEASED = ROOT / "tests" / "cases" / "surface.json"
SURFACE = json.loads(RELEASED.read_text())


def find(path):
    module, _, name = path.partition(":")
    found = import_module(module)
    for part in name.split("."):
        found = getattr(found, part)
    return found


def parameters(function):
    """Each one's name, kind, and whether it may be left out."""
    listed = inspect.signature(function).parameters.values()
    return [[p.name, p.kind.name, p.default is not p.empty] for p in listed]


def flags(name):
    """Each flag, and whether it takes a value."""
    listed = typer.main.get_command(cli.app).commands[name].params
    options = (p for p in listed if p.param_type_name == "option")
    return {flag: not option.is_flag for option in options for flag in option.opts}


@pytest.mark.parametrize("module", MODULES)
def test_the_exports_are_those_that_are_listed(module):
    assert sorted(import_module(module).__all__) == SURFACE["exports"][module]


@pytest.mark.parametrize("path", SURFACE["members"])
def test_a_class_keeps_its_members(path):
    kind = find(path)
    assert set(SURFACE["members"][path]) <= {*dir(kind), *getattr(kind, "__dataclass_fields__", ())}


@pytest.mark.parametrize("path", SURFACE["parameters"])
def test_a_released_call_still_binds(path):
    then, now = SURFACE["parameters"][path], parameters(find(path))
    positional = [each for each in then if each[1] == "POSITIONAL_OR_KEYWORD"]
    assert now[: len(positional)] == positional
    assert all(each in now for each in then)
    assert all(optional for name, kind, optional in now if [name, kind, optional] not in then)


@pytest.mark.parametrize("name", SURFACE["flags"])
def test_a_command_keeps_its_flags(name):
    assert SURFACE["flags"][name].items() <= flags(name).items()
