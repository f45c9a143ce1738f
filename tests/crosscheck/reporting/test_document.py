import io
import re
import shutil
import subprocess
from dataclasses import replace
from math import inf, nan

import matplotlib
import numpy as np
import pandas as pd
import pytest
from PIL import Image

from crosscheck.intervals import Estimate
from crosscheck.rendering import drawing, formats
from crosscheck.rendering.document import Axis, Curve, Maths, Panel, Section, Table

PANEL = Panel(
    "p",
    Axis("Limit, $W", log=True),
    Axis("Rate"),
    [Curve(r"_$\x$", [1, 10], [2, 1 / 3], [1, 0], [3, 1]), Curve("=b", [1, 10], [nan, 4])],
)
TABLE = Table(
    "t",
    Maths(r"Cost $\propto n^k$ at $1e-06$, in 100%"),
    ["Name", Maths(r"$T_\mathrm{bis}$"), "Gap", "Mean"],
    [
        ["$a_b$ 1e-06", 1200, 2.5e-7, Estimate(-1.5, -2.25, 0.5)],
        [r"[\x]&#", None, inf, Estimate(20, -inf, inf)],
    ],
)


def test_a_panel_is_a_column_wide_and_has_its_curves_as_csv():
    files = formats.panel_files(PANEL)
    assert b'width="252pt"' in files["p.svg"]
    assert re.search(rb"/MediaBox \[ 0 0 252 ", files["p.pdf"])
    assert b"/Type3" not in files["p.pdf"]
    assert b"/FontFile2" in files["p.pdf"]
    rows = pd.read_csv(io.BytesIO(files["p.csv"]))
    assert list(rows) == ["Curve", "Limit, $W", "Rate", "Low", "High"]
    assert rows.iloc[1].tolist() == [r"_$\x$", 10, 1 / 3, 0, 1]
    assert rows.iloc[3, :3].tolist() == ["'=b", 10, 4]


def test_a_users_matplotlibrc_changes_nothing():
    theirs = {"text.usetex": True, "savefig.bbox": "tight", "axes.facecolor": "k", "font.size": 30}
    with matplotlib.rc_context(theirs):
        restyled = drawing.pictures(PANEL)
        assert matplotlib.rcParams["text.usetex"]
    assert restyled == drawing.pictures(PANEL)


@pytest.mark.parametrize("points", [5, 100])
def test_each_of_three_equal_curves_shows_in_black_and_white(points):
    x = np.linspace(0, 1, points)

    def ink(hidden):
        curves = [Curve("", x, x * (nan if k == hidden else 1)) for k in range(3)]
        [png] = drawing.pictures(replace(PANEL, x=Axis("x"), curves=curves), ["png"]).values()
        return np.asarray(Image.open(io.BytesIO(png)).convert("L")) < 200

    whole = ink(None)
    square_points = [(whole & ~ink(k)).sum() * (72 / 600) ** 2 for k in range(3)]
    assert min(square_points) > 10


@pytest.mark.parametrize(
    ("column", "cells"),
    [
        ([2.0, 4.6, 560.0], ["2.0", "4.6", "560.0"]),
        ([47162.0, 1.02e9, 0.0], ["4.7e+04", "1.0e+09", "0"]),
        ([0.00276, 31.3], ["0.0028", "31.3000"]),
        ([10**8, 3, None], ["100,000,000", "3", "–"]),
        ([800.0, -0.0, nan], ["800", "0", "–"]),
    ],
)
def test_a_column_has_one_format(column, cells):
    assert Table("t", "", ["h"], [[value] for value in column]).cells == [[cell] for cell in cells]


def test_latex_sets_our_symbols_as_mathematics_and_the_users_as_text():
    caption, _, _, head, _, first, second, *_ = formats.latex(TABLE).splitlines()
    assert caption == r"% Cost $\propto n^k$ at $10^{-6}$, in 100\%"
    assert head == r"Name & $T_\mathrm{bis}$ & Gap & Mean \\"
    assert first == r"\$a\_b\$ 1e-06 & 1,200 & $2.5 \times 10^{-7}$ & $-1.5$ ($-2.2$ to 0.5) \\"
    assert second.endswith(r"& -- & $\infty$ & 20.0 \\")
    assert formats.csv_text(TABLE).splitlines()[:2] == [
        '"Name","T_bis","Gap","Mean","Mean: low","Mean: high"',
        '"$a_b$ 1e-06",1200,2.5e-07,-1.5,-2.25,0.5',
    ]


@pytest.mark.skipif(not shutil.which("pdflatex"), reason="needs LaTeX")
def test_latex_compiles(tmp_path):
    start = r"\documentclass{article}\usepackage{booktabs}\begin{document}"
    (tmp_path / "t.tex").write_text(f"{start}\n{formats.latex(TABLE)}\\end{{document}}")
    command = ["pdflatex", "-interaction=nonstopmode", "-draftmode", "t.tex"]
    finished = subprocess.run(command, cwd=tmp_path, capture_output=True, text=True)
    assert finished.returncode == 0, finished.stdout


@pytest.mark.skipif(not shutil.which("pdflatex"), reason="needs LaTeX")
def test_a_tall_table_breaks_across_pages(tmp_path):
    tall = Table("t", "", ["Claim", "Rule"], [["a claim of many words " * 4, k] for k in range(40)])
    start = r"\documentclass{article}\usepackage{booktabs,longtable}\begin{document}"
    (tmp_path / "t.tex").write_text(f"{start}\n{formats.latex(tall)}\\end{{document}}")
    command = ["pdflatex", "-interaction=nonstopmode", "t.tex"]
    said = subprocess.run(command, cwd=tmp_path, capture_output=True, text=True, check=True).stdout
    assert int(re.search(r"\((\d+) pages", said)[1]) > 2
    assert "Overfull \\vbox" not in said


def test_a_tall_table_wraps_in_the_room_that_is_left_and_has_a_minus_sign():
    def latex(*others):
        row = ["−70 dB and many more words, which wrap", *others]
        return formats.latex(Table("t", "", "abcd"[: len(row)], [row] * 40))

    assert "$-$70 dB" in latex()
    assert "p{0.49" in latex()
    assert "p{0.17" in latex(*["x" * 20] * 3)


def test_only_a_tall_table_is_a_longtable():
    assert "longtable" not in formats.latex(TABLE)
    assert r"\endhead" in formats.latex(replace(TABLE, rows=[*TABLE.rows] * 30))


def test_empty_columns_are_left_out():
    table = Table("t", "", "abcd", [["x", None, "", 0], ["x", nan, "", 1]], grouped=2).filled()
    assert (table.headings, table.cells) == (["a", "d"], [["x", "0"], ["", "1"]])


def test_a_group_is_named_once_except_in_csv():
    table = Table("t", "", "ab", [["x", 1], ["x", 2], ["y", 3]], grouped=1)
    assert [row[0] for row in table.cells] == ["x", "", "y"]
    assert formats.csv_text(table).count('"x"') == 2


def test_only_a_table_too_wide_for_a_phone_becomes_cards():
    narrow = replace(TABLE, headings=TABLE.headings[:2], rows=[row[:2] for row in TABLE.rows])
    wide = replace(TABLE, headings=["Iterations"] * 6, rows=[[1] * 6])
    page = formats.html([Section("", [], [narrow, wide])], {})
    assert re.findall("<table.*>", page) == ["<table>", '<table class="cards">']
