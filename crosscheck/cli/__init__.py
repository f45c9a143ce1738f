"""The `mimo-das` command. Each command imports what it needs when it runs, so help is quick."""

import os
import sys

import typer

from crosscheck.cli import bench, check, report, solve, study, verify
from crosscheck.cli.output import BAD_INPUT, note
from dasmodel import InputError

app = typer.Typer(
    help="Certified energy-efficiency optimisation for MIMO distributed antenna systems.",
    epilog="Exit codes: 0 done (infeasible is an answer), 1 a check failed, 2 bad input.",
    add_completion=False,
    rich_markup_mode=None,
    pretty_exceptions_enable=False,
    context_settings={"help_option_names": ["--help", "-h"], "max_content_width": 100},
)
for command in (solve.solve, verify.verify, check.check, bench.bench, study.study, report.report):
    app.command()(command)

_INTERRUPTED = 130


def run(arguments: list[str]) -> int:
    """Run a command, and return its exit code."""
    try:
        code = app(arguments or ["--help"], prog_name="mimo-das", standalone_mode=False)
        sys.stdout.flush()
    except InputError as error:
        note(f"error: {error}")
        return BAD_INPUT
    except MemoryError:
        note("error: there is not enough memory: split the input")
        return BAD_INPUT
    except (KeyboardInterrupt, typer.Abort):
        return _INTERRUPTED
    except BrokenPipeError:  # as after `| head`
        os.dup2(os.open(os.devnull, os.O_WRONLY), sys.stdout.fileno())
        return 0
    except Exception as error:
        # Typer does not export the base class of its usage errors.
        if not hasattr(error, "format_message"):
            raise
        note(f"error: {error.format_message()} (see --help)")
        return BAD_INPUT
    return code or 0


def main() -> None:
    sys.exit(run(sys.argv[1:]))
