"""The options that pose problems and say how to solve them, which `solve` and `sweep` share."""

import functools
import inspect
from collections.abc import Callable
from dataclasses import dataclass
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any

from typer import Option

from crosscheck.cli.output import note
from crosscheck.options import common
from dasmodel import ProblemBatch, SolutionBatch
from dasmodel.channels import reader

if TYPE_CHECKING:
    from crosscheck.adapters.batches import Method

_STDERR = reader.Listener(note, note, lambda text: note(f"warning: {text}"))


def _quantity(text: str) -> Any:
    return Option(metavar="AMOUNT", help=text)


@dataclass(frozen=True)
class Options:
    variable: Annotated[
        str | None,
        Option(help="The array to read, if there are several; or its two parts, as h_re,h_im."),
    ] = None
    axes: Annotated[
        str | None,
        Option(
            help="Each axis in order: rx, tx, rau, subcarrier, path, complex, or one whose "
            "positions are cases (case, user, time, ...). time=0 takes one position. "
            "[default: rx,tx for a matrix]"
        ),
    ] = None
    antennas: Annotated[
        str | None, Option(help="How tx splits into RAUs, such as 4,4,2. [default: one RAU]")
    ] = None
    wideband: Annotated[
        bool, Option("--wideband", help="The subcarriers are one problem, and share its limits.")
    ] = False
    power_limit: Annotated[str | None, _quantity("10, 10W or 40dBm; or one per RAU.")] = None
    total_power_limit: Annotated[
        str | None, _quantity("For all RAUs together. It may stand alone.")
    ] = None
    min_rate: Annotated[str | None, _quantity("400Mbit/s; or one per case. [default: 0]")] = None
    bandwidth: Annotated[str | None, _quantity("20MHz. [default: 1 Hz, for bit/s/Hz]")] = None
    noise_power: Annotated[
        str | None, _quantity("-101dBm in the whole band, or -174dBm/Hz. [default: 1 W]")
    ] = None
    rf_chain_power: Annotated[str | None, _quantity("Per antenna. [default: 1 W]")] = None
    static_power: Annotated[str | None, _quantity("Per RAU. [default: 1 W]")] = None
    amplifier_efficiency: Annotated[str | None, _quantity("0.35 or 35%. [default: 1]")] = None
    distances: Annotated[str | None, _quantity("One per RAU, for --select distance.")] = None
    objective: common.Objective = "efficiency"
    solver: Annotated[
        str, Option(help="newton, subgradient, subgradient-published, clarabel or scs.")
    ] = "newton"
    select: Annotated[
        str | None, Option(help="Choose the RAUs too: exact, exhaustive, distance, norm or all.")
    ] = None
    time_limit: Annotated[float | None, Option(help="Seconds per case for --select exact.")] = None
    tolerance: Annotated[
        float | None, Option(help="Relative gap. [default: 1e-9 for newton, else 1e-6]")
    ] = None
    skip_bad: Annotated[bool, Option("--skip-bad", help="List bad cases, and solve the rest.")] = (
        False
    )

    def __post_init__(self) -> None:
        self.method()  # a wrong option is refused before any file is read

    def method(self) -> "Method":
        from crosscheck.adapters.batches import Method

        return Method(self.objective, self.solver, self.select, self.tolerance, self.time_limit)

    def solve(self, batch: ProblemBatch) -> SolutionBatch:
        return self.method().solve(batch)

    def arguments(self, **defaults: Any) -> dict[str, Any]:
        """Problem's arguments: those that the options give, and `defaults` for the others."""
        return reader.arguments(self._texts(), defaults)

    def groups(self, file: Path, **defaults: Any) -> list[reader.Group]:
        """The file's problems. How it was read, and any warnings, go to stderr."""
        split = None if self.antennas is None else common.counts("--antennas", self.antennas)
        source = reader.ChannelFile(
            file, self.variable, self.axes, split, self.wideband, self.skip_bad
        )
        return reader.groups(source, self._texts(), defaults, _STDERR)

    def _texts(self) -> dict[str, str | None]:
        return {
            name: getattr(self, flag[2:].replace("-", "_"))
            for name, (flag, _) in reader.QUANTITIES.items()
        }


def with_options(command: Callable[..., None]) -> Callable[..., None]:
    """Show Typer the fields of `Options` in place of the command's first parameter."""
    shared = inspect.signature(Options).parameters
    own = list(inspect.signature(command, eval_str=True).parameters.values())[1:]
    parameters = [p.replace(kind=p.KEYWORD_ONLY) for p in (*shared.values(), *own)]

    @functools.wraps(command)
    def run(**values: Any) -> None:
        given = Options(**{name: values.pop(name) for name in shared})
        command(given, **values)

    vars(run)["__signature__"] = inspect.Signature(parameters)
    run.__annotations__ = {p.name: p.annotation for p in parameters}
    return run
