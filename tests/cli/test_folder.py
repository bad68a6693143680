"""A run writes all of its files or none, and never passes another's off as its own."""

import errno
import os
import shutil
import signal
import subprocess
import sys
import tomllib
from importlib import import_module
from pathlib import Path

import pytest
from commands import points

from outlier_ext.report import files

POSIX = pytest.mark.skipif(sys.platform == "win32", reason="needs POSIX signals and devices")

# Constant grades need no kriging.
TABLE = points(8).assign(Au=1, Cu=2)
ONE = "topcut a --value Au --no-decluster --out o"
TWO = f"{ONE} --value Cu"
STUDY = "study a --value Au --block-size 100 --out o"


def contents(folder="o"):
    found = sorted(Path(folder).rglob("*"))
    return {p.relative_to(folder).as_posix(): p.is_dir() or p.read_bytes() for p in found}


def test_an_earlier_run_s_files_go_and_the_user_s_stay(run):
    run(f"{STUDY} --value Cu --formats gslib", a=TABLE)
    Path("o/notes.txt").write_text("mine")
    Path("o/Cu/blocks.csv").write_text("edited")
    printed = run(ONE)
    assert (
        "Removed from o" in printed and "settings.toml" in printed and "Au/blocks.gslib" in printed
    )
    assert "o also holds Cu/blocks.csv, which this run did not write" in printed
    run(ONE.replace("--out o", "--out fresh"))
    assert set(contents()) == {*contents("fresh"), "notes.txt", "Cu", "Cu/blocks.csv"}
    assert "Warning" not in run(ONE.replace("--out o", "--out fresh"))


def test_files_of_a_release_that_listed_none_are_named_and_kept(run):
    run(TWO, a=TABLE)
    Path("o/.outlier-ext.sha256").unlink()
    Path("o/blocks.gslib").write_text("old")
    printed = run(ONE)
    assert "also holds blocks.gslib, Au/" in printed and "Cu/topcuts.csv" in printed
    assert {"blocks.gslib", "Cu/topcuts.csv"} <= set(contents())


def test_what_a_run_reads_is_never_removed(run):
    run(STUDY, a=TABLE)
    printed = run("topcut o/blocks.csv --value estimate --settings o/settings.toml --out o")
    assert {"blocks.csv", "settings.toml"} <= set(contents()) and "also holds blocks.csv" in printed


def test_a_file_that_cannot_be_replaced_leaves_every_metal_as_it_was(run, monkeypatch):
    run(TWO, a=TABLE)
    shutil.rmtree("o/Au")
    before, replace = contents(), Path.replace

    def locked(source, target):
        if Path(target) == Path("o/Cu/topcuts.csv"):
            raise PermissionError(errno.EACCES, "Permission denied")
        return replace(source, target)

    monkeypatch.setattr(Path, "replace", locked)
    assert "topcuts.csv: Permission denied. No file was changed" in run(f"{TWO} --cap 0.5", 2)
    assert contents() == before


@POSIX
@pytest.mark.parametrize("name", ["SIGTERM", "SIGHUP"])
def test_a_signal_while_writing_leaves_all_of_the_files_or_none(run, monkeypatch, request, name):
    number = getattr(signal, name)
    usual = signal.signal(number, signal.SIG_DFL)  # Under nohup it is ignored.
    request.addfinalizer(lambda: signal.signal(number, usual))
    run(TWO, a=TABLE)
    before, replace = contents(), Path.replace
    with monkeypatch.context() as patch:
        patch.setattr(files, "write_checksums", lambda _: signal.raise_signal(number))
        assert run(f"{TWO} --cap 0.5", 130).endswith("outlier-ext: interrupted.\n")
    assert contents() == before

    def signalled(source, target):
        signal.raise_signal(number)
        return replace(source, target)

    monkeypatch.setattr(Path, "replace", signalled)
    run(f"{TWO} --cap 0.5", 130)
    after = contents()
    assert set(after) == set(before)
    assert [name for name in after if after[name] == before[name]] == ["Au", "Cu"]


def test_the_scratch_of_a_killed_run_is_cleared(run):
    for name in ("old", "busy"):
        Path(f"o/.writing-{name}/new").mkdir(parents=True)
    os.utime("o/.writing-old", (0, 0))
    run(ONE, a=TABLE)
    assert [path.name for path in Path("o").glob(".writing-*")] == [".writing-busy"]


@pytest.mark.skipif(not Path("/dev/full").exists(), reason="needs a device that is always full")
def test_a_full_standard_output_is_one_message():
    with Path("/dev/full").open("w") as full:
        ended = subprocess.run(
            [sys.executable, "-m", "outlier_ext", "--version"],
            stdout=full,
            stderr=subprocess.PIPE,
            text=True,
            env={name: value for name, value in os.environ.items() if name != "PYTHONUNBUFFERED"},
        )
    told = "outlier-ext: error: cannot print or write: No space left on device.\n"
    assert (ended.returncode, ended.stderr) == (2, told)


def test_a_killed_worker_is_one_message(run, monkeypatch):
    import joblib

    def killed(*_):
        return joblib.Parallel(2)(joblib.delayed(os._exit)(9) for _ in range(2))

    monkeypatch.setattr(import_module("outlier_ext.study.run"), "carried_out", killed)
    printed = run(STUDY, 2, a=TABLE)
    assert printed.endswith("was killed, most often for lack of memory. Try --jobs 1.\n")
    assert contents() == {}


def test_the_settings_can_be_handed_on_with_the_tables(run, here):
    Path("job/data").mkdir(parents=True)
    run("study job/data/a --value Au --block-size 100 --out job/o", **{"job/data/a": TABLE})
    assert tomllib.loads(Path("job/o/settings.toml").read_text())["file"] == "../data/a"
    Path("job").rename("moved")
    assert "in its place" not in run("study --settings moved/o/settings.toml --out again")
    Path("moved/data/a").rename("moved/o/a")
    assert "is read in its place" in run("study --settings moved/o/settings.toml --out again")
    assert contents("again")["blocks.csv"] == contents("moved/o")["blocks.csv"]
