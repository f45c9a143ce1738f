"""`mimo-das check`."""

from typer import Exit

from crosscheck.checking.specification import Check
from crosscheck.cli import output
from crosscheck.options.common import AsJson


def check(given: Check, as_json: AsJson = False) -> None:
    """Judge solvers on seeded instances, or on yours. Exits 1 on a wrong answer or a regression.

    \b
    Examples:
      mimo-das check
      mimo-das check --solver mine.py:solve --objective rate --raus 1
      mimo-das check --solver mine.m --form precoder --antennas 1 --floor none
      mimo-das check --baseline reports/baseline.json --junit junit.xml
    """
    from crosscheck.checking import run
    from crosscheck.cli import check_output

    if given.export:
        check_output.show_export(run.export(given, given.export), given.export, as_json)
        return
    result = run.run_check(given)
    check_output.show(result, given, as_json)
    raise Exit(0 if result.ok else output.CHECK_FAILED)
