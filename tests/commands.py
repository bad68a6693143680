"""Running the command among small tables, whole or as far as its plan."""

from pathlib import Path

import numpy as np
import pandas as pd

from outlier_ext.cli import main
from outlier_ext.cli.inputs import read_inputs
from outlier_ext.cli.options import domain_options
from outlier_ext.cli.parser import parsed
from outlier_ext.cli.settings import Settings
from outlier_ext.cli.shared_blocks import block_layout
from outlier_ext.study.run import planned


def save(**files):
    for name, content in files.items():
        text = content if isinstance(content, str) else content.to_csv(index=False)
        Path(name).write_text(text, "utf-8")


def runner(capsys):
    """A function that saves files, runs a line among them, and returns all that it printed."""

    def run(line, status=0, **files):
        save(**files)
        code, printed = main(line.split()), capsys.readouterr()
        assert code == status, printed.err
        return printed.out + printed.err

    return run


def plan_of(line, **files):
    """The first metal's blocks and tasks, with nothing kriged."""
    save(**files)
    settings = Settings(parsed([*line.split(), "--out", "o"]))
    inputs = read_inputs(settings, "always", need_holes=True)
    first = inputs.supports[0]
    options = domain_options(settings, inputs.supports, first)
    return planned(first.samples, block_layout(settings, inputs).options, options, None, False)


def points(count=60, seed=0):
    """Two metals in two domains, on 200 x 200."""
    rng = np.random.default_rng(seed)
    table = pd.DataFrame(rng.uniform(0, 200, (count, 2)).round(1), columns=["X", "Y"])
    table[["Au", "Cu"]] = rng.lognormal(0, 1, (count, 2)).round(3)
    return table.assign(Zone=np.where(table["X"].rank() <= count / 2, "A", "B"))


def block_model():
    """40,000 square metres, with a density of 2.5."""
    table = pd.DataFrame(
        [(x, y) for x in range(25, 200, 50) for y in range(20, 200, 40)], columns=["XC", "YC"]
    )
    return table.assign(XINC=50, YINC=40, SG=2.5, Zone=np.where(table["XC"] < 100, "A", "B"))


def drillholes(seed=0):
    """The collars of twelve inclined holes, and their assays, of which a third have no Cu."""
    collars = pd.DataFrame(
        [(f"H{i}{j}", 25 * i, 25 * j, 300, 90, -60) for i in range(4) for j in range(3)],
        columns=["BHID", "X", "Y", "Z", "Azimuth", "Dip"],
    )
    assays = pd.DataFrame(
        [(hole, top, top + 2) for hole in collars["BHID"] for top in range(0, 32, 2)],
        columns=["BHID", "From", "To"],
    )
    assays["Au"] = np.random.default_rng(seed).lognormal(0, 1, len(assays)).round(3)
    return collars, assays.assign(Cu=assays["Au"].where(assays.index % 3 > 0))
