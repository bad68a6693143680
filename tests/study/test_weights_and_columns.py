import numpy as np
import pandas as pd
import pytest
import shapely
from numpy.testing import assert_allclose
from support import GRID, MODEL, skewed

import outlier_ext as ox
from outlier_ext.cli import main

pytestmark = pytest.mark.filterwarnings("ignore::outlier_ext.DataWarning")

SAMPLES, QUICK = skewed(), {"model": MODEL, "treatment": ox.Cap()}


def test_polygons_stop_at_the_domain_s_boundary():
    domains = np.where(SAMPLES.coords[:, 0] < 40, "west", "east")
    samples = ox.Samples(SAMPLES.coords, SAMPLES.values, domains=domains)
    blocks = np.where(GRID.centers[:, 0] < 40, "west", "east")
    found = ox.study(
        samples, GRID, block_domains=blocks, cell_size="polygons", treatments=[ox.Cap()], **QUICK
    )
    for name, box in {"west": (0, 0, 40, 100), "east": (40, 0, 100, 100)}.items():
        exact = ox.polygon_weights(samples.coords[domains == name], boundary=shapely.box(*box))
        assert_allclose(found.domains[name].samples.weights, exact, rtol=0.05)
        assert found.domains[name].settings["Weights"].startswith("polygons")
    with pytest.raises(ox.InputError, match="polygons"):
        ox.study(samples, GRID, cell_size="voronoi")


def test_the_distance_of_a_moved_sample_stands_beside_its_grade():
    moved = {"Higher dimension": ox.HigherDimension(20, target_quantile=0.9)}
    found = ox.study(SAMPLES, GRID, treatments=moved, **QUICK)
    table, edits = found.sample_table(), found.domains["all"].edits["Higher dimension"]
    assert_allclose(table["higher_dimension"], SAMPLES.values)
    assert_allclose(table["higher_dimension_distance"][:2], edits["distance"][:2])
    assert np.flatnonzero(table["higher_dimension_distance"]).tolist() == [0, 1]


def test_the_command_declusters_by_polygons_and_repeats_that(tmp_path):
    table = pd.DataFrame(SAMPLES.coords, columns=["X", "Y"]).assign(Au=SAMPLES.values)
    table.to_csv(tmp_path / "in.csv", index=False)
    grid = ["--origin", "0", "0", "--count", "5", "5", "--block-size", "20"]
    first = [str(tmp_path / "in.csv"), "--value", "Au", "--polygons", *grid]
    exact = ox.polygon_weights(SAMPLES, boundary=shapely.box(0, 0, 100, 100))
    for name, words in {"a": first, "b": ["--settings", f"{tmp_path}/a/settings.toml"]}.items():
        assert main(["study", *words, "--out", str(tmp_path / name)]) == 0
        assert_allclose(pd.read_csv(tmp_path / name / "samples.csv")["ox_weight"], exact, rtol=0.07)
