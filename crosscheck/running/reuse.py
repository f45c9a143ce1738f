"""Keeping what is slow to start open from one shard to the next."""

from collections.abc import Hashable, Iterator
from contextlib import contextmanager
from contextvars import ContextVar
from typing import Any

_kept: ContextVar[dict[Hashable, Any] | None] = ContextVar("kept", default=None)


@contextmanager
def scope() -> Iterator[None]:
    """What is `kept` meanwhile is closed at the end of the outermost scope."""
    if _kept.get() is not None:
        yield
        return
    resources: dict[Hashable, Any] = {}
    token = _kept.set(resources)
    try:
        yield
    finally:
        _kept.reset(token)
        for resource in resources.values():
            resource.close()


@contextmanager
def kept(key: Hashable, resource: Any) -> Iterator[Any]:
    """The scope's resource of this key, or else this one, which must not have started yet."""
    with scope():
        resources = _kept.get()
        assert resources is not None
        yield resources.setdefault(key, resource)
