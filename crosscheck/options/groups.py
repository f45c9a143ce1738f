"""Options that reach a command as one object."""

import functools
from collections.abc import Callable, Iterator
from dataclasses import is_dataclass
from inspect import Parameter, Signature, signature
from typing import Any


def _options(taker: Any) -> Iterator[Parameter]:
    """A class's own options come before those that it inherits."""
    listed = signature(taker).parameters
    for each in (listed[name] for name in {**taker.__annotations__, **listed} if name in listed):
        yield from _options(each.annotation) if is_dataclass(each.annotation) else [each]


def _call(taker: Any, values: dict[str, Any]) -> Any:
    kinds = {name: each.annotation for name, each in signature(taker).parameters.items()}
    groups = {name: _call(kind, values) for name, kind in kinds.items() if is_dataclass(kind)}
    return taker(**{name: (values | groups)[name] for name in kinds})


def flattened(command: Callable[..., None]) -> Callable[..., None]:
    """Show Typer the fields of each dataclass that the command takes, in its place."""
    parameters = [each.replace(kind=each.KEYWORD_ONLY) for each in _options(command)]

    @functools.wraps(command)
    def run(**values: Any) -> None:
        _call(command, values)

    vars(run)["__signature__"] = Signature(parameters)
    run.__annotations__ = {each.name: each.annotation for each in parameters}
    return run
