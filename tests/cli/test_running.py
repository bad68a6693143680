"""Workers, the line of progress, and extras that are missing."""

import io
import os
import re
import sys
import threading
import time

import numpy as np
import pandas as pd
import pytest
from support import skewed

import outlier_ext as ox
from outlier_ext.blocks import default_grid
from outlier_ext.cli import main, workers
from outlier_ext.runtime import progress
from outlier_ext.study import run as study_run
from outlier_ext.study.domain import study_domain

pytestmark = pytest.mark.filterwarnings("ignore::outlier_ext.DataWarning")


@pytest.fixture
def study(tmp_path):
    samples = skewed(80)
    table = pd.DataFrame(samples.coords, columns=["X", "Y"]).assign(Au=samples.values)
    table = table.assign(Ag=np.sqrt(samples.values), Zone=np.where(table["X"] < 50, "West", "East"))
    table.to_csv(tmp_path / "in.csv", index=False)

    def run(out, *more):
        flags = ["--value", "Au", "--domain", "Zone", "--out", str(tmp_path / out), *more]
        return main(["study", str(tmp_path / "in.csv"), *flags])

    return run


def test_a_cluster_writes_the_same_files_as_one_process(study, tmp_path):
    distributed = pytest.importorskip("distributed")
    options = {"host": "127.0.0.1", "dashboard_address": None}
    with distributed.LocalCluster(n_workers=2, threads_per_worker=2, **options) as cluster:
        assert study("spread", "--value", "Ag", "--scheduler", cluster.scheduler_address) == 0
        assert cluster.scheduler.n_tasks > 0
    assert study("here", "--value", "Ag", "--jobs", "1") == 0
    files = [path for path in (tmp_path / "here").rglob("*") if path.is_file()]
    files.remove(tmp_path / "here" / ".outlier-ext.sha256")  # The pages name their own commands.
    assert len(files) == 12
    for path in files:
        other = tmp_path / "spread" / path.relative_to(tmp_path / "here")
        ours, theirs = (re.sub("outlier-ext study .*", "", p.read_text()) for p in (path, other))
        assert ours == theirs, path


@pytest.mark.parametrize("limit", ["_FEWEST_SAMPLES", "_MOST_BLOCKS"], ids=["processes", "threads"])
def test_the_commands_own_workers_write_the_same_files(study, tmp_path, monkeypatch, limit):
    final = ["--estimate", "capped", "--treatments", "none"]
    final += ["--origin", "0", "0", "--count", "20", "20", "--block-size", "5"]
    assert study("alone", *final, "--jobs", "1") == 0
    monkeypatch.setattr(workers, limit, 1)
    monkeypatch.setattr(workers, "_LARGEST_SHARE", 1)
    monkeypatch.setattr(workers, "thread_count", lambda: 2)
    sender, ran_elsewhere = (os.getpid(), threading.get_ident()), tmp_path / "ran"

    def waiting_for_a_worker(task):
        if (os.getpid(), threading.get_ident()) != sender:
            ran_elsewhere.touch()
        for _ in range(1200):
            time.sleep(0 if ran_elsewhere.exists() else 0.05)
        return study_domain(task)

    monkeypatch.setattr(study_run, "study_domain", waiting_for_a_worker)
    assert study("shared", *final) == 0
    assert ran_elsewhere.exists()
    for name in ("blocks.csv", "samples.csv", "resources.csv", "capping.csv"):
        assert (tmp_path / "shared" / name).read_bytes() == (tmp_path / "alone" / name).read_bytes()


def test_a_scheduler_that_is_no_address_is_named(study, capsys):
    pytest.importorskip("distributed")
    assert study("out", "--scheduler", "nonsense://") == 2
    assert "No Dask scheduler with workers is at nonsense://" in capsys.readouterr().err


def test_a_missing_extra_gives_its_install_line(study, tmp_path, monkeypatch, capsys):
    table = pd.read_csv(tmp_path / "in.csv")
    table.to_excel(tmp_path / "in.xlsx", index=False)
    table.to_parquet(tmp_path / "in.parquet")
    for name in ("openpyxl", "pyarrow.parquet", "distributed"):
        monkeypatch.setitem(sys.modules, name, None)
    for suffix, extra in {"xlsx": "excel", "parquet": "parquet"}.items():
        assert main(["topcut", str(tmp_path / f"in.{suffix}"), "--value", "Au"]) == 2
        assert f'pip install "outlier-ext[{extra}]"' in capsys.readouterr().err
    assert study("out", "--scheduler", "nonsense://") == 2
    assert 'pip install "outlier-ext[dask]"' in capsys.readouterr().err


@pytest.mark.parametrize("metals", [[], ["--value", "Ag"]])
def test_the_report_says_that_the_grid_was_coarsened(study, tmp_path, monkeypatch, metals):
    monkeypatch.setattr(default_grid, "_MOST_BLOCKS", 50)
    assert study("out", *metals, "--estimate", "untreated", "--treatments", "none") == 0
    assert "coarsened from the usual" in (tmp_path / "out" / "report.html").read_text()


class Terminal(io.StringIO):
    def isatty(self):
        return True


@pytest.mark.parametrize("screen", [Terminal, io.StringIO])
def test_a_terminal_alone_is_told_of_a_step_that_reports_nothing(screen, monkeypatch):
    monkeypatch.setattr(sys, "stderr", shown := screen())
    monkeypatch.setattr(progress, "_PATIENCE", 0)
    wanted = "Domains 1/2 > a?[2J > Cross-validating 1/5"

    class Waiting(ox.Treatment):
        def prepare(self, context):
            for _ in range(100 if screen is Terminal else 5):
                if wanted[:-4] in shown.getvalue():
                    break
                time.sleep(0.05 if len(context.samples) < 40 else 0)
            return lambda chunk: chunk.untreated

    base = skewed(60)
    samples = ox.Samples(base.coords, base.values, domains=["a\x1b[2J"] * 40 + ["b"] * 20)
    ox.study(samples, block_size=25, treatments=[Waiting()])
    assert wanted in shown.getvalue() if screen is Terminal else "Domains" not in shown.getvalue()
