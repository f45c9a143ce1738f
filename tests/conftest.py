import json
import signal
from typing import NamedTuple

import matplotlib
import pytest
from hypothesis import HealthCheck, settings

from crosscheck import cli

matplotlib.use("agg")

# The first example may wait for the compiler.
_PATIENT = {"deadline": None, "suppress_health_check": [HealthCheck.too_slow], "database": None}
settings.register_profile("quick", max_examples=100, derandomize=True, **_PATIENT)
settings.register_profile("long", max_examples=3000, derandomize=False, **_PATIENT)
settings.load_profile("quick")

# A shell starts a background job deaf to Ctrl-C, and the processes that tests start would be too.
signal.signal(signal.SIGINT, signal.default_int_handler)


class Finished(NamedTuple):
    code: int
    out: str
    err: str

    @property
    def objects(self):
        return [json.loads(line) for line in self.out.splitlines()]

    @property
    def error(self):
        """The one line with which bad input was refused."""
        assert self.code == 2, self
        assert not self.out
        assert "Traceback" not in self.err
        [line] = [line for line in self.err.splitlines() if line.startswith("error: ")]
        assert self.err.endswith(line + "\n")
        return line


@pytest.fixture
def command(capsys, tmp_path, monkeypatch):
    """Runs `mimo-das` in this process, in an empty folder. Only the first argument is split."""
    monkeypatch.chdir(tmp_path)

    def run(words, *more):
        capsys.readouterr()
        code = cli.run([*words.split(), *map(str, more)])
        return Finished(code, *capsys.readouterr())

    return run
