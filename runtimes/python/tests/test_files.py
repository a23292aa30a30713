"""Each run finds the files as the first did, and the search leaves them so."""

import pytest

CHANGES = """
import os, pathlib, shutil, sqlite3
list({"a", "b", "c"})  # six runs
data = pathlib.Path("data")
assert sorted(os.listdir(data)) == ["folder", "gone", "kept", "link"] and (data / "kept").read_text() == "old"
left_open = open(data / "link", "a")
left_open.write("new")
(data / "kept").write_text("new")
(data / "kept").chmod(0o400)
(data / "gone").unlink()
(data / "link").unlink()
(data / "folder").rename(data / "moved")
shutil.rmtree(data / "moved")
os.chdir(data)
os.makedirs("made/inner")
sqlite3.connect("db").execute("create table t(n)")
"""


def listing(folder):
    return {path: (path.lstat().st_mode, path.is_file() and path.read_text()) for path in folder.rglob("*")}


@pytest.mark.parametrize(
    "ending, jobs, verdict", [("", 1, "exhausted"), ("", 2, "exhausted"), ("os.abort()", 1, "bug")]
)
def test_files_are_put_back(ending, jobs, verdict, explore, tmp_path):
    data = tmp_path / "data"
    (data / "folder").mkdir(parents=True)
    for name in ("kept", "gone", "folder/inner"):
        (data / name).write_text("old")
    (data / "link").symlink_to("kept")
    before = listing(data)
    report = explore(CHANGES + ending, f"--jobs={jobs}")
    assert report["verdict"] == verdict, report
    assert [bug["outcome"] for bug in report["bugs"]] == ["crashed"] if ending else report["executions"] >= 6
    assert listing(data) == before


@pytest.mark.parametrize("use", ["print(file=helper.log)", "helper.db.execute('select 1')", "os.write(helper.fd, b'')"])
def test_a_file_from_before_the_run_is_named(use, python, tmp_path):
    helper = "import sqlite3\nlog, db = open('log', 'w'), sqlite3.connect('db')\nfd = log.fileno()"
    (tmp_path / "helper.py").write_text(helper)
    (tmp_path / "test_it.py").write_text(f"import helper, os, pytest\n@pytest.mark.edpor\ndef test_it(): {use}")
    output = python("-m", "pytest", "-p", "edpor.plugin", "--edpor").stdout
    assert "files: the program uses a file that was opened before the run" in output
