"""What the selection benchmark records. How fast anything is, is for the benchmark to say."""

from functools import partial

import fastsolvers
from crosscheck.benchmark import selection


def test_every_target_has_a_row_of_its_own():
    rows = [row for part in selection.PARTS for row in part(0, 1e-3)]
    assert len({row["measure"] for row in rows}) == len(rows) == 14
    assert all(row["value"] >= 0 for row in rows)


def test_a_search_that_proves_nothing_misses_its_targets(monkeypatch):
    def by_norm(select, problem, *_, **__):
        return select(problem, "norm")

    monkeypatch.setattr(fastsolvers, "select", partial(by_norm, fastsolvers.select))
    for part in (selection.one_receive_antenna, selection.unequal_hardware):
        assert not any(row["met"] for row in part(0, 1e-3))
