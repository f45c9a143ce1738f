"""The two ways from a kernel back into Python: to do large linear algebra, and to hear Ctrl-C.

An exception raised there passes through the kernels, whose workspace Numba then cannot free.
"""

from typing import Any

import numpy as np
from numba import objmode

from fastsolvers.kernels import dense, interruption
from fastsolvers.kernels.compilation import bridge, inlined
from fastsolvers.kernels.handles import contents

#: A few tenths of a second at most.
FLOPS_BETWEEN_POLLS = 300_000_000
#: What writing an entry to fresh memory may cost, in the time of a flop.
_WRITE = 50

# As NumPy's integers, since Numba would compile `in_numpy` once for each literal.
DIAGONALISE, SOLVE_STEPS = np.arange(2)
_TASKS = (dense.diagonalise, dense.solve_steps)


def _perform(work: Any, task: np.integer) -> bool:
    return _TASKS[task](work)


@bridge
def in_numpy(work: Any, task: np.integer) -> bool:
    """Run a task of `dense` on the workspace, and say whether it met its tolerance."""
    arrays = contents(work)
    with objmode(done="boolean"):
        done = _perform(arrays, task)
    return done  # noqa: RET504 (nothing may return from inside the block)


@bridge
def _heed() -> None:
    with objmode():
        interruption.heed_interruption()


@inlined
def poll(state: Any) -> None:
    """Let a pending Ctrl-C raise its exception, if much work has been done since the last time."""
    if state.flops > state.next_poll:
        state.next_poll = state.flops + FLOPS_BETWEEN_POLLS
        _heed()


@inlined
def poll_after_writing(state: Any, entries: int) -> None:
    state.next_poll -= _WRITE * entries
    poll(state)
