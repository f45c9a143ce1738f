"""The table of results that `mimo-das solve` prints and writes: one row per case."""

import csv
import io
import json
import math
from collections.abc import Iterator, Sequence
from pathlib import Path
from typing import Any

import numpy as np

from dasmodel.files import atomic, records
from dasmodel.solution import Solution, SolutionBatch

FORMAT, VERSION = "mimo-das-results", 1
SUFFIXES = (".csv", ".parquet", *records.SUFFIXES)

#: Columns by name, with the case as the first axis.
Table = dict[str, np.ndarray]

_FIELDS = (
    "status", "regime", "rate", "transmit_power", "efficiency", "gap", "iterations",
    "rau_powers", "prices", "precoder",
)  # fmt: skip
_PER_RAU = ("active", "rau_powers", "prices")


def tabulate(solved: SolutionBatch | Sequence[Solution]) -> Table:
    """Solutions of problems of one shape. `active` becomes a mask."""
    if isinstance(solved, SolutionBatch):
        table = {name: getattr(solved, name) for name in _FIELDS}
        table["active"] = np.ones(solved.prices.shape, bool)
    else:
        table = {name: np.array([getattr(s, name) for s in solved]) for name in _FIELDS}
        table["active"] = np.array([np.isin(range(len(s.prices)), s.active) for s in solved])
        if solved[0].selection:
            for name in ("strategy", "proven", "bound", "nodes"):
                table[f"selection_{name}"] = np.array([getattr(s.selection, name) for s in solved])
    table["status"] = table["status"].astype(str)
    cases, raus = table["prices"].shape
    sizes = {"raus": raus, "transmit_antennas": table["precoder"].shape[1]}
    return table | {name: np.full(cases, size) for name, size in sizes.items()}


def concatenate(tables: Sequence[Table]) -> Table:
    """Cases of different shapes are padded with zeros; `raus` and `transmit_antennas` tell."""

    def join(parts: list[np.ndarray]) -> np.ndarray:
        most: np.ndarray = np.max([part.shape for part in parts], axis=0)
        padding = ([(0, 0), *((0, n) for n in (most - part.shape)[1:])] for part in parts)
        return np.concatenate([np.pad(part, pad) for part, pad in zip(parts, padding, strict=True)])

    return tables[0] if len(tables) == 1 else {n: join([t[n] for t in tables]) for n in tables[0]}


def rows(table: Table) -> Iterator[dict[str, Any]]:
    """Plain values, without precoders. `active` lists indices, and infinity is None."""
    columns = {name: column for name, column in table.items() if name != "precoder"}
    for case in range(len(table["status"])):
        row = {name: column[case].tolist() for name, column in columns.items()}
        row |= {name: row[name][: row["raus"]] for name in _PER_RAU}
        row["active"] = [i for i, on in enumerate(row["active"]) if on]
        yield finite(row)


def finite(value: Any) -> Any:
    """The same JSON value, with None for the numbers that JSON lacks."""
    if isinstance(value, dict):
        return {name: finite(item) for name, item in value.items()}
    if isinstance(value, list | tuple):
        return [finite(item) for item in value]
    return None if isinstance(value, float) and not math.isfinite(value) else value


def write(path: Path, table: Table) -> None:
    suffix = records.require_suffix(path, SUFFIXES)
    if suffix in (".npz", ".mat"):
        records.write(path, {"format": FORMAT, "version": VERSION, **table})
        return
    with atomic.replacing(path) as file:
        if suffix == ".parquet":
            _write_parquet(file, table)
            return
        text = io.TextIOWrapper(file, "utf-8", newline="")
        (_write_csv if suffix == ".csv" else _write_json)(text, table)
        text.detach()


def _write_csv(text: io.TextIOWrapper, table: Table) -> None:
    """Per-RAU fields take a column for each RAU, so that a spreadsheet sees plain numbers."""
    flat = {name: column for name, column in table.items() if column.ndim == 1}
    for name in _PER_RAU:
        flat |= {f"{name}_{i}": column for i, column in enumerate(table[name].T)}
    writer = csv.writer(text, lineterminator="\n")
    writer.writerow([*flat, "format_version"])
    writer.writerows([*row, VERSION] for row in zip(*flat.values(), strict=True))


def _write_json(text: io.TextIOWrapper, table: Table) -> None:
    text.write(f'{{"format": "{FORMAT}", "version": {VERSION}, "cases": [')
    for case, row in enumerate(rows(table)):
        text.write(("," if case else "") + "\n  " + json.dumps(row))
    text.write("\n]}\n")


def _write_parquet(file: Any, table: Table) -> None:
    import pyarrow as pa
    import pyarrow.parquet as pq

    columns = {name: pa.array(column) for name, column in table.items() if column.ndim == 1}
    for name in _PER_RAU:
        columns[name] = pa.FixedSizeListArray.from_arrays(table[name].ravel(), table[name].shape[1])
    pq.write_table(pa.table(columns, metadata={"format": FORMAT, "version": str(VERSION)}), file)
