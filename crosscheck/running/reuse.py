"""Keeping what is slow to start open from one shard to the next."""

from collections.abc import Hashable, Iterator
from contextlib import contextmanager
from contextvars import ContextVar
from typing import Any

_kept: ContextVar[dict[Hashable, Any] | None] = ContextVar("kept", default=None)


@contextmanager
def scope() -> Iterator[dict[Hashable, Any]]:
    """Resources by key, which are closed at the end of the outermost scope."""
    outer = _kept.get()
    token = _kept.set(resources := {} if outer is None else outer)
    try:
        yield resources
    finally:
        _kept.reset(token)
        for resource in resources.values() if outer is None else ():
            resource.close()
