"""A kernel runs whatever becomes of its cache."""

import errno
import importlib.util
import sys

import numba
import pytest
from numba.core import caching

SOURCE = """
from outlier_ext.runtime.compiler import kernel

@kernel
def doubled(x):
    return 2 * x
"""


@pytest.fixture
def fresh_kernel(tmp_path, monkeypatch):
    """Imports the kernel anew, as another run would, with its cache under `tmp_path`."""
    monkeypatch.setattr(numba.config, "CACHE_DIR", str(tmp_path / "cache"))
    monkeypatch.setenv("NUMBA_CACHE_DIR", str(tmp_path / "cache"))
    (tmp_path / "doubling.py").write_text(SOURCE)

    def imported():
        spec = importlib.util.spec_from_file_location("doubling", tmp_path / "doubling.py")
        module = importlib.util.module_from_spec(spec)
        monkeypatch.setitem(sys.modules, "doubling", module)
        spec.loader.exec_module(module)
        return module.doubled

    return imported


def disk_is_full(*_):
    raise OSError(errno.ENOSPC, "No space left on device")


def test_a_second_run_finds_the_kernel_in_the_cache(fresh_kernel):
    first, second = fresh_kernel(), fresh_kernel()
    assert (first(2), second(3)) == (4, 6)
    assert (len(first.stats.cache_hits), len(second.stats.cache_hits)) == (0, 1)


def test_it_runs_where_no_folder_can_be_written(fresh_kernel, monkeypatch, tmp_path):
    monkeypatch.setattr("tempfile.TemporaryFile", lambda **_: disk_is_full())
    assert fresh_kernel()(2) == 4
    assert not list(tmp_path.rglob("*.nb?"))


def test_it_runs_where_the_folder_exists_and_writing_fails(fresh_kernel, monkeypatch, tmp_path):
    monkeypatch.setattr(caching.IndexDataCacheFile, "_open_for_write", disk_is_full)
    assert fresh_kernel()(2) == 4
    assert not list(tmp_path.rglob("*.nb?"))


def test_it_runs_where_the_cache_cannot_be_read(fresh_kernel, tmp_path):
    fresh_kernel()(2)
    (index,) = tmp_path.rglob("*.nbi")
    index.unlink()
    index.mkdir()
    assert fresh_kernel()(3) == 6
