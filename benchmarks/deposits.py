"""Real drillholes and surveys as samples, and how half of each is hidden."""

from functools import partial

import numpy as np
import pandas as pd
from locations import DATA
from scipy.spatial import KDTree

import outlier_ext as ox

RUN = 8


def _samples(table, value, axes, hole=None):
    table = table.assign(value=pd.to_numeric(table[value], errors="coerce"))
    table = table[table["value"] >= 0].dropna(subset=axes).drop_duplicates(axes)
    return ox.Samples(table[axes], table["value"], holes=table[hole] if hole else None)


def _located(file, value, axes, hole=None, where=None):
    table = pd.read_csv(DATA / file)
    return _samples(table.query(where) if where else table, value, axes, hole)


def _desurveyed(name, value, hole):
    assays, collars, surveys = (
        pd.read_csv(DATA / f"{name}_{part}.csv") for part in ("assay", "collar", "survey")
    )
    return _samples(ox.desurvey(assays, collars, surveys), value, ["x", "y", "z"], hole)


GROUPS = {
    "holes": {
        f"dholes {code}": partial(
            _located, "dholes.csv", "grade", ["x", "y", "z"], "bhid", f"domain == {code}"
        )
        for code in (1001, 1003, 1100, 4001, 4100, 4200)
    }
    | {
        "Babbitt Cu": partial(_located, "babbitt.csv", "CU", ["X", "Y", "Z"], "BHID"),
        "Wolfpass Au": partial(_desurveyed, "wolfpass", "AU_gpt", "BHID"),
        "Copper Creek Ag": partial(_desurveyed, "copper_creek", "Ag_ppm", "hole_ID"),
    },
    "surveys": {
        f"Kola {metal}": partial(_located, "kola.csv", metal, ["XCOO", "YCOO"])
        for metal in ("Au", "As", "Cu")
    }
    | {"Tellus Au": partial(_located, "tellus_gold.csv", "Au", ["Easting", "Northing"])}
    | {
        f"Tellus {metal}": partial(
            _located, "tellus_xrf.csv", metal.upper(), ["EASTING", "NORTHING"]
        )
        for metal in ("As", "Pb")
    },
}


def halves(samples, seed):
    """The samples to work from, the hidden ones, and the groups whose means are scored.

    A group is a run of eight samples down a hole, or a square with about four sites of a survey.
    """
    rng = np.random.default_rng(seed)
    if samples.holes is None:
        shown = rng.permutation(len(samples)) < len(samples) // 2
        hidden = samples.select(~shown)
        fourth = KDTree(hidden.coords).query(hidden.coords, 5)[0][:, -1]
        keys = hidden.coords // (np.sqrt(np.pi) * np.median(fourth))
    else:
        numbers, names = pd.factorize(samples.holes)
        shown = np.isin(numbers, rng.permutation(len(names))[: len(names) // 2])
        hidden, holes = samples.select(~shown), pd.Series(numbers[~shown])
        keys = np.column_stack([holes, holes.groupby(holes).cumcount() // RUN])
    return samples.select(shown), hidden, np.unique(keys, axis=0, return_inverse=True)[1].ravel()
