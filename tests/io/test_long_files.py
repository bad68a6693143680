"""The middle of a long file is read many rows at a time, and must mean the same."""

import random

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_array_equal

import outlier_ext as ox
from outlier_ext.io import sheet, text

HEADER, LIMITS = "X,Y,Zone,Au", "1,1,,0.01"
ODD_LINES = [
    *["", ",,,", " ", "1,2", "1,2,a,", ",2,a,3", "1,2,a,3,", "1,2,a,3,4", ",,,,note", "7"],
    *["1, 2,a ,3", "1,2,'=a,3", "1,2,\u00e9,3", '1,2,"a,b",3', '1,2,"a\nb",3', '1,2,"a,3'],
    *["1,2,NA,nan", "1,2,a,<0.5", "1,2,#a,3", "1,2,a\x0cb,3", "DH1,2,a,3", "1,2,a\\,3"],
    *[HEADER, LIMITS, "m,m,,ppm", "Subtotal,2,a,3", "# a remark", "Total,,,5", "1,2\n1,2,a,3,4,5"],
]


def rows(count, rng):
    return [
        f"{rng.randint(-50, 50)},{rng.random():.3f},{rng.choice('ab')},{rng.random():.2f}"
        for _ in range(count)
    ]


@pytest.fixture
def stretches(monkeypatch):
    """Those that were kept whole."""
    kept, add = [], sheet.RowStore.add_stretch
    monkeypatch.setattr(
        sheet.RowStore, "add_stretch", lambda store, one: kept.append(one) or add(store, one)
    )
    return kept


def test_a_long_file_has_the_numbers_that_were_written(tmp_path, stretches):
    rng = np.random.default_rng(0)
    table = pd.DataFrame(rng.normal(size=(80_000, 3)), columns=["X", "Y", "Au"])
    table["Zone"] = rng.choice(["NA", "007", "Lode"], len(table))
    (tmp_path / "a.csv").write_text(table.to_csv(index=False) + "Mean,,0.1,\n")
    read = ox.read_table(tmp_path / "a.csv")
    assert stretches and read.attrs["notes"] == ["skipped line 80002 (totals or footer)"]
    assert_array_equal(read.to_numpy(object), table.to_numpy(object))


def outcome(data):
    try:
        found = text.read_text(data, None, None)
    except ox.InputError as error:
        return str(error)
    cells = {name: column.tolist() for name, column in found.columns.items()}
    return cells, found.lines.tolist(), found.notes, found.units, found.limits


@pytest.mark.parametrize("separator", [",", ";", "\t"])
@pytest.mark.parametrize("odd", ODD_LINES)
def test_an_odd_line_means_the_same_anywhere(odd, separator, stretches, monkeypatch):
    rng = random.Random(odd)
    for place in (5, 450, rng.randrange(700, 1500), 2000):
        lines = rows(2000, rng)
        lines.insert(place, odd)
        data = "\n".join([HEADER, "m,m,,ppm", LIMITS, *lines]).replace(",", separator).encode()
        monkeypatch.setattr(text, "_PIECE", len(data))
        line_by_line = outcome(data)
        monkeypatch.setattr(text, "_PIECE", 5_000)
        assert outcome(data) == line_by_line
    assert stretches or '"' in odd
