import os
import shutil
import subprocess
import sys
import tempfile
from pathlib import Path

import pytest

from fastsolvers.kernels import compilation

KERNEL = """
from fastsolvers.kernels.compilation import entry

@entry
def double(x):
    return 2 * x

assert double(2) == 4
"""
find_folder = compilation._cache_folder.__wrapped__


def test_the_first_call_says_that_it_compiles_and_the_second_is_cached(tmp_path):
    (tmp_path / "kernel.py").write_text(KERNEL)
    environment = os.environ | {"NUMBA_CACHE_DIR": str(tmp_path / "cache")}
    command = [sys.executable, tmp_path / "kernel.py"]
    first, second = (
        subprocess.run(command, env=environment, capture_output=True, text=True, check=True).stderr
        for _ in range(2)
    )
    assert "compiling double" in first
    assert not second


def test_an_edit_to_any_kernel_changes_the_cache(tmp_path, monkeypatch):
    copy = shutil.copytree(compilation._KERNELS, tmp_path / "k", ignore=lambda *_: ["__pycache__"])
    monkeypatch.setattr(compilation, "_KERNELS", Path(copy))
    before = find_folder()
    with (Path(copy) / "streams.py").open("a") as file:
        file.write("\n")
    assert find_folder() != before


def test_with_nowhere_to_write_it_compiles_in_memory(monkeypatch, capsys):
    def refuse(**_):
        raise PermissionError

    monkeypatch.setattr(tempfile, "TemporaryFile", refuse)
    monkeypatch.setattr(compilation, "_cache_folder", find_folder)
    assert compilation.entry(lambda x: 2 * x)(2.5) == pytest.approx(5)
    assert "set NUMBA_CACHE_DIR" in capsys.readouterr().err
