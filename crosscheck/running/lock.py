"""One run at a time in a folder, by the system's lock or else by a lease."""

from collections.abc import Iterator
from contextlib import ExitStack, contextmanager
from pathlib import Path

import filelock

from crosscheck.text import note
from dasmodel import InputError

_LOCK, _LEASE = ".lock", ".lease"
#: A lease that is not renewed for this long is free. Runs that share a folder must agree on it.
_LEASE_SECONDS = 30.0
_RENEWALS = 6
_leases: dict[Path, filelock.SoftFileLease] = {}


@contextmanager
def held(folder: Path) -> Iterator[None]:
    """Keep other runs out of a folder that exists, for no longer than this process lives."""
    with ExitStack() as stack:
        try:
            # A lease beside a working lock is that of a host which mounts the folder without locks.
            if not _take_system_lock(folder, stack) or (folder / _LEASE).exists():
                _take_lease(folder, stack)
        except filelock.Timeout as error:
            raise InputError(
                f"another run is using {folder}: wait for it to end, or give another folder"
            ) from error
        except OSError as error:
            reason = error.strerror or error
            raise InputError(f"cannot lock {folder}: {reason}; give another folder") from error
        yield
        require_held(folder)


def require_held(folder: Path) -> None:
    """Stop a run that was suspended for so long that it lost its lease."""
    if (lease := _leases.get(folder)) is None:
        return
    owner = lease.owner
    if owner is None or owner.token != lease.token:
        raise InputError(
            f"another run took over {folder} while this one stood still: "
            "wait for it to end, then run the same command"
        )


def _take_system_lock(folder: Path, stack: ExitStack) -> bool:
    """False where the file system has no locks."""
    # filelock's own fallback is a marker that only the host of a killed run can clear.
    lock = filelock.FileLock(folder / _LOCK, fallback_to_soft=False)
    try:
        stack.enter_context(lock.acquire(blocking=False))
    except (filelock.Timeout, PermissionError):
        raise
    except (NotImplementedError, OSError):
        return False
    return True


def _take_lease(folder: Path, stack: ExitStack) -> None:
    """Only watching a lease tells a killed run from a live one, since hosts' clocks may differ."""
    renewal = _LEASE_SECONDS / _RENEWALS
    lease = filelock.SoftFileLease(
        folder / _LEASE, lease_duration=_LEASE_SECONDS, heartbeat_interval=renewal
    )
    try:
        stack.enter_context(lease.acquire(timeout=renewal / 5))
    except filelock.Timeout:
        patience = _LEASE_SECONDS + renewal
        note(f"waiting up to {patience:.0f} s to see if the run that holds {folder} is alive")
        stack.enter_context(lease.acquire(timeout=patience, poll_interval=renewal / 5))
    _leases[folder] = lease
    stack.callback(_leases.pop, folder)
