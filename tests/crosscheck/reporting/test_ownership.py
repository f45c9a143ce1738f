import json
import shutil
from pathlib import Path

import pytest

from crosscheck.rendering.document import Section, Table
from crosscheck.reporting import publish
from dasmodel import InputError
from tests.known import ROOT

#: What release 0.1.0 made of the stored check. Never rewrite it.
UNLISTED = Path(__file__).parent / "unlisted"


def write(folder, table, value=1):
    return publish.write([Section("S", [], [Table(table, "C", ["h"], [[value]])])], folder)


def contents(folder):
    files = (path for path in folder.rglob("*") if path.is_file())
    return {path.relative_to(folder).as_posix(): path.read_bytes() for path in files}


@pytest.mark.parametrize(
    "text", ["My chapter.\n", "# mimo-das report\n\n## Speed\n\nIt is fast.\n"]
)
def test_the_users_report_is_not_replaced(command, text):
    Path("paper").mkdir()
    Path("paper/report.md").write_text(text)
    refused = command("report --out paper", ROOT / "tests/cases/stored/v1/check")
    assert "report.md, which you wrote or edited" in refused.error
    assert list(contents(Path("paper"))) == ["report.md"]
    assert Path("paper/report.md").read_text() == text


def test_stale_files_go_unless_they_are_the_users(tmp_path):
    write(tmp_path, "old")
    for name in ("old.tex", "mine.csv"):
        (tmp_path / "tables" / name).write_text("mine")
    write(tmp_path, "new")
    assert set(contents(tmp_path / "tables")) == {"old.tex", "mine.csv", "new.csv", "new.tex"}
    before = contents(tmp_path)
    with pytest.raises(InputError, match=r"old\.tex"):
        write(tmp_path, "old")
    assert contents(tmp_path) == before


def test_other_line_ends_are_no_edit(tmp_path):
    for path in write(tmp_path, "t"):
        path.write_bytes(path.read_bytes().replace(b"\n", b"\r\n"))
    write(tmp_path, "t", 2)
    assert contents(tmp_path)["tables/t.csv"] == b'"h"\n2\n'


def test_the_list_reaches_nothing_outside_its_folder(tmp_path):
    write(tmp_path / "a", "t")
    listing = json.loads((tmp_path / "a/mimo-das-report.json").read_text())
    listing["files"] = {f"../a/{name}": digest for name, digest in listing["files"].items()}
    (tmp_path / "b").mkdir()
    (tmp_path / "b/mimo-das-report.json").write_text(json.dumps(listing))
    before = contents(tmp_path / "a")
    write(tmp_path / "b", "t")
    assert contents(tmp_path / "a") == before


def test_a_report_with_no_list_is_rebuilt(tmp_path):
    shutil.copytree(UNLISTED, tmp_path / "old")
    for folder in ("old", "fresh"):
        write(tmp_path / folder, "check-worst")
    assert contents(tmp_path / "old") == contents(tmp_path / "fresh")


@pytest.mark.parametrize(
    ("name", "old", "new"),
    [
        ("report.md", "## Corr", "See my notes.\n\n## Corr"),
        ("report.html", "<nav>", "<p>See my notes.</p><nav>"),
        ("tables/check-worst.tex", "newton", "Proposed"),
        ("tables/check-worst.csv", "Solver", "Method"),
    ],
)
def test_an_edit_of_a_report_with_no_list_is_kept(tmp_path, name, old, new):
    folder = shutil.copytree(UNLISTED, tmp_path / "old")
    (folder / name).write_bytes((folder / name).read_bytes().replace(old.encode(), new.encode()))
    before = contents(folder)
    with pytest.raises(InputError, match=Path(name).name):
        write(folder, "check-worst")
    assert contents(folder) == before
