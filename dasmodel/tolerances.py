"""Every tolerance that decides a status or a verdict. All are relative."""

#: Gap at which `newton` and RAU selection stop.
NEWTON_GAP = 1e-9

#: Gap that earns a CVXPY backend the status `optimal`.
REFERENCE_GAP = 1e-6

#: Gap, and violation of a constraint, that `verify` accepts.
VERDICT = 1e-6

#: What rounding may take from a rate or add to a power. A point this close to its constraints is
#: feasible, and a floor is out of reach only when it exceeds the rate bound by more.
ROUNDING = 1e-12

#: What an SVD may lose of the rate, at a condition number of a million. `verify` settles in ball
#: arithmetic a gap that a floor moved by this much would close.
SVD_LOSS = 1e-10

#: Where the optimum is to send nothing, what `verify` takes for nothing: this share of the
#: problem's limits or circuit power. It is the noise of a conic solver.
SILENCE = 1e-8
