"""What every command shares: help, tables, warnings, and streams that misbehave."""

import io
import os
import re
import subprocess
import sys
import warnings
from pathlib import Path

import pytest
import typer

import dasmodel
from crosscheck import cli
from crosscheck.cli import output, stdio
from tests.known import ROOT

V1 = ROOT / "tests/cases/stored/v1"


@pytest.fixture(autouse=True)
def _eighty_columns(monkeypatch):
    monkeypatch.setenv("COLUMNS", "80")


def test_the_version(command):
    found = command("--version")
    assert (found.code, bool(re.fullmatch(r"mimo-das \d+\.\d+\S*\n", found.out))) == (0, True)


@pytest.mark.parametrize("name", typer.main.get_command(cli.app).commands)
def test_help_shows_no_python_types(command, name):
    found = command(f"{name} --help")
    assert (found.code, "Options:" in found.out) == (0, True)
    assert not re.search(r"<\w[^<>=]*>|list\[|\{\w+\}", found.out)


def test_a_wide_table_continues_below_and_loses_nothing(capsys):
    headings = ["solver", *(f"median of [b]{k}" for k in range(14))]
    rows = [[name, *range(1000 * j, 1000 * j + 14)] for j, name in ((1, "注水法"), (2, "b" * 20))]
    output.print_table(headings, rows)
    text = capsys.readouterr().out
    assert max(map(len, text.splitlines())) <= 80
    assert all(f"[b]{k}" in text for k in range(14))
    for name, *numbers in rows:
        lines = [line.split() for line in text.splitlines() if line.startswith(name)]
        assert [cell for line in lines for cell in line[1:]] == [f"{n:,}" for n in numbers]


def test_text_folds_only_if_asked_and_numbers_never(capsys):
    row = ["word " * 30, 123456789, "other " * 20]
    output.print_table(["claim", "n", "rule"], [row], wrap=True)
    text = capsys.readouterr().out
    assert max(map(len, text.splitlines())) == 80
    assert (text.count("word"), text.count("123,456,789"), text.count("other")) == (30, 1, 20)
    output.print_table(["claim", "n"], [row[:2]])
    assert row[0] in capsys.readouterr().out


def test_our_warnings_are_one_plain_line_each(command, monkeypatch):
    def warn(*_, **__):
        for _ in range(2):
            warnings.warn_explicit("the SNR\n is low", UserWarning, dasmodel.__file__, 1)
        warnings.warn_explicit("overflow", RuntimeWarning, "library.py", 7)
        return 0

    monkeypatch.setattr(cli, "app", warn)
    assert command("solve").err.splitlines() == [
        "warning: the SNR is low",
        "warning: overflow (RuntimeWarning, library.py:7)",
    ]


@pytest.mark.parametrize("encoding", ["cp932", "gbk", "ascii"])
def test_a_narrow_code_page(monkeypatch, tmp_path, encoding):
    stream = io.TextIOWrapper(io.BytesIO(), encoding, newline="\n")
    monkeypatch.setattr(sys, "stdout", stream)
    monkeypatch.chdir(tmp_path)
    assert cli.run(["check", "--solver", "newton", "--instances", "1"]) == 0
    with stdio.guarded() as out:
        print("5 µW, H² 한", file=out, flush=True)
    text = stream.buffer.getvalue().decode(encoding)
    assert "newton" in text
    assert text.endswith("5 uW, H2 \\ud55c\n")


def exit_into(sink, *words):
    command = [sys.executable, "-m", "crosscheck", *map(str, words)]
    ended = subprocess.run(command, stdout=sink, stderr=subprocess.PIPE, text=True, cwd=ROOT)
    return ended.returncode, ended.stderr


def test_a_closed_pipe_changes_no_verdict(tmp_path):
    reader, writer = os.pipe()
    os.close(reader)
    (tmp_path / "Q.csv").write_text("0,0,0\n" * 3)
    with open(writer, "wb") as pipe:
        assert exit_into(pipe, "check", "--help") == (0, "")
        assert exit_into(pipe, "solve", V1 / "problem.json") == (0, "")
        assert exit_into(pipe, "verify", V1 / "problem.json", tmp_path / "Q.csv") == (1, "")


@pytest.mark.skipif(not Path("/dev/full").exists(), reason="it needs /dev/full")
def test_a_full_disk_is_one_line():
    with open("/dev/full", "wb") as full:
        code, said = exit_into(full, "--version")
    assert (code, said.count("\n"), "No space left" in said) == (2, 1, True)
