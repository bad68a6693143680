import matplotlib.pyplot as plt
import numpy as np
import pytest
from numpy.testing import assert_allclose
from scipy import stats
from support import GRID, MODEL, SCORE_MODEL, skewed

import outlier_ext as ox

pytestmark = pytest.mark.filterwarnings("ignore::outlier_ext.DataWarning")

SAMPLES = skewed()
KRIGE, Z = ox.Kriging(SAMPLES, MODEL), SAMPLES.values


def compared():
    return ox.compare(KRIGE, GRID, {"$a_": ox.Untreated(), "cap": ox.Cap()}, truth=np.ones(100))


def fields():
    return ox.simulate(SAMPLES, SCORE_MODEL, GRID, 3)


ARGUMENTS = {
    "blocks": lambda: (GRID, np.arange(100)),
    "bootstrap": lambda: (ox.bootstrap_variogram(SAMPLES, 6, resamples=50),),
    "cap_ladder": lambda: (ox.cap_ladder(KRIGE, GRID),),
    "change_of_support": lambda: (ox.change_of_support(SAMPLES, MODEL, GRID, np.arange(9)),),
    "contact": lambda: (
        ox.contact_table(ox.Samples(range(60), Z, holes=[1] * 60, domains=Z > 1), True),
    ),
    "continuity": lambda: (ox.continuity_table(skewed(300)),),
    "cross_validation": lambda: (ox.cross_validate(KRIGE),),
    "lengths": lambda: (np.resize([1, 2, 0.3], 60), Z),
    "section": lambda: (ox.section(GRID, np.arange(100)),),
    "c_scan": lambda: (ox.c_scan(ox.RobustKriging(), KRIGE, GRID, [1, 2], truth=np.ones(100)),),
    "edits": lambda: (ox.Cap(20).edit(KRIGE),),
    "h_scatter": lambda: (SAMPLES, (5, 25)),
    "influence": lambda: (ox.influence(KRIGE, GRID, [1, 2, 3], lower_to=2),),
    "treated_means": lambda: (SAMPLES, 20.0),
    "variation_error": lambda: (KRIGE,),
    "volume_trace": lambda: (ox.SimulationCap(20, model=SCORE_MODEL).trace(KRIGE, GRID, 0),),
    "cell_scan": lambda: (ox.cell_scan(SAMPLES), 12),
    "cumulative_cv": lambda: (SAMPLES,),
    "cutting_curve": lambda: (SAMPLES, {"cap": 5}),
    "deciles": lambda: (Z,),
    "grade_tonnage": lambda: (compared(),),
    "histogram": lambda: (SAMPLES,),
    "outliers": lambda: (SAMPLES, Z > 20),
    "probability": lambda: (SAMPLES, ox.fit_probability_plot(SAMPLES), {"cap": 5}),
    "realization_histograms": lambda: (fields(), SAMPLES),
    "realization_variograms": lambda: (fields(), GRID, SCORE_MODEL),
    "swath": lambda: (SAMPLES, GRID, {"model": np.arange(100)}, 1),
    "treatments": lambda: (compared(),),
    "variograms": lambda: (ox.variogram(SAMPLES, 6, ["matheron", "dowd"]), MODEL),
    "volume_means": lambda: (ox.SimulationCap(20, model=SCORE_MODEL).check(KRIGE, GRID),),
    "volumes": lambda: (ox.volumes_of_influence(KRIGE, GRID, 20), GRID, SAMPLES),
    "weights": lambda: (ox.decluster(SAMPLES),),
}


@pytest.fixture(autouse=True)
def closed():
    yield
    plt.close("all")


def draw(name):
    return getattr(ox.plot, name)(*ARGUMENTS[name]())


@pytest.mark.parametrize("name", ox.plot.__all__)
def test_each_plot_draws_on_the_axes_given(name):
    figure, ax = plt.subplots()
    assert getattr(ox.plot, name)(*ARGUMENTS[name](), ax=ax) is ax
    figure.canvas.draw()
    assert ax.has_data() and ax.get_xlabel()


def test_what_is_drawn_is_the_data():
    assert_allclose(
        draw("probability").lines[0].get_xydata(),
        np.c_[np.sort(Z), stats.norm.ppf((np.arange(60) + 0.5) / 60)],
    )
    assert_allclose(draw("outliers").collections[1].get_offsets(), SAMPLES.coords[:2])
    assert_allclose(draw("blocks").images[0].get_array(), np.arange(100).reshape(10, 10))
    sampled, model = (line.get_ydata() for line in draw("swath").lines)
    assert_allclose(model, np.arange(10) * 10 + 4.5)
    assert sampled[3] == pytest.approx(Z[SAMPLES.coords[:, 1] // 10 == 3].mean())


def test_a_distribution_is_drawn_as_its_chances_and_its_accuracy():
    local = ox.conditional_distribution(KRIGE, GRID, ox.MultiGaussian(SCORE_MODEL))
    image = ox.plot.blocks(GRID, local, cutoff=2).images[0]
    assert_allclose(image.get_array(), local.exceedance(2).reshape(10, 10))
    assert image.get_clim() == (0, 1) and image.colorbar.ax.get_ylabel() == "Chance of passing 2"
    assert_allclose(ox.plot.blocks(GRID, local).images[0].get_array().ravel(), local.mean)
    assert_allclose(
        ox.plot.cross_validation(local).lines[0].get_xydata(), local.coverage.reset_index()
    )
    with pytest.raises(ox.InputError, match="cutoff needs values from ox.conditional_distribution"):
        ox.plot.blocks(GRID, local.mean, cutoff=2)


def test_a_model_is_drawn_along_the_curves_direction():
    lags, gamma = (
        ox.plot.variograms(ox.variogram(SAMPLES, 6, direction=(0, 1)), MODEL).lines[0].get_data()
    )
    assert_allclose(gamma, MODEL.vario_spatial([0 * lags, lags]))


def test_the_h_scatterplot_names_the_samples_behind_the_variogram():
    apart = np.linalg.norm(SAMPLES.coords[:, None] - SAMPLES.coords, axis=2)
    paired = (apart >= 5) & (apart < 25)
    squares, lines = paired * (Z[:, None] - Z) ** 2, draw("h_scatter").lines
    assert len(lines[0].get_xydata()) == paired.sum()
    assert lines[0].get_label().endswith(f"variogram {squares.sum() / paired.sum() / 2:.3g}")
    assert lines[1].get_label() == f"Sample 0: {2 * squares[0].sum() / squares.sum():.0%} of it"


def test_the_other_views_draw_their_figures():
    errors = ox.central_variation_error(KRIGE)
    ranks = draw("variation_error").collections[0].get_offsets()
    assert_allclose(ranks[:, 1] - ranks[:, 0], errors)
    ax = ox.plot.variation_error(KRIGE, "error")
    assert_allclose(ax.collections[0].get_offsets(), np.c_[Z, errors])
    assert [text.get_text() for text in ax.texts] == list(map(str, errors.nsmallest(4).index))
    assert_allclose(draw("edits").lines[1].get_xydata(), [[40, 20], [25, 20]])
    alone = [ox.influence(KRIGE, GRID, cutoff, lower_to=2) for cutoff in (1, 2, 3)]
    assert_allclose(draw("influence").lines[0].get_ydata(), [table["metal"][0] for table in alone])
    assert_allclose(ox.plot.influence(alone[0], "mean").lines[0].get_ydata(), alone[0]["mean"])
    bars = ox.plot.treated_means(Z, 20.0, "histogram", resamples=70).containers[0]
    assert sum(bar.get_height() for bar in bars) == 70
    with pytest.raises(ox.InputError, match="no column original"):
        ox.plot.edits(alone[0])
