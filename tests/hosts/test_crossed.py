"""Every treatment and every study of a kriging, against every kind of host.

A cell gives what the host itself gives, or is refused with the name of the host's feature.
"""

import dataclasses
import functools
import inspect
import re
from collections.abc import Callable

import gstools as gs
import numpy as np
import pykrige
import pytest
import skgstat as skg
from gstools.normalizer import BoxCox, LogNormal, YeoJohnson
from numpy.testing import assert_allclose
from packaging.version import Version
from pykrige.rk import Krige
from support import ROOT

import outlier_ext as ox

pytestmark = [
    pytest.mark.filterwarnings("ignore::outlier_ext.DataWarning"),
    pytest.mark.filterwarnings("ignore:For . locations"),
]

SIZE, RNG = 30, np.random.default_rng(3)
SCATTERED = RNG.uniform(0, 20, (SIZE, 2))
REPEATED = np.vstack([SCATTERED[:-6], SCATTERED[:6]])
LATTICE = 4.0 * np.indices((6, 5)).reshape(2, -1).T  # Neighbours tie.
NOISE, ERRORS = RNG.lognormal(0, 0.4, SIZE), RNG.uniform(0, 1, SIZE)
# Between the samples, on two of them, and last far up the slope.
POINTS = np.vstack([LATTICE[::4] + 2, SCATTERED[7:9], [60, 10]])
MODEL = gs.Spherical(dim=2, var=0.8, nugget=0.2, len_scale=12)
CURVE = {"psill": 0.8, "nugget": 0.2, "range": 12}


def slope(x, y):
    return 5 + x + 0 * y


def covariate(points):
    return 3 * points[:, 0] + np.sin(points[:, 1])


@dataclasses.dataclass(frozen=True)
class Kind:
    build: Callable  # takes coordinates, values and which rows they are
    feature: str | None = None  # what a refusal must say
    coords: np.ndarray = dataclasses.field(default_factory=lambda: SCATTERED)
    window: int | None = None
    external: bool = False
    plain: str | None = None  # the same host without its feature
    normalized: bool = False  # a refusal may also name the normalizer

    @property
    def values(self):
        # Which of two twins falls in PyKrige's window is chance, so there they have one value.
        twins = self.window and self.coords is REPEATED
        return slope(*self.coords.T) + (np.r_[NOISE[:-6], NOISE[:6]] if twins else NOISE)

    def host(self, rows=slice(None)):
        return self.build(self.coords[rows], self.values[rows], rows)

    def krige(self):
        host = self.host()
        return ox.as_kriging(host, n_closest_points=self.window) if self.window else host

    def drift(self):
        return {"ext_drift": covariate(POINTS)} if self.external else {}

    def answer(self, points, rows=slice(None)):
        """By the host's own call."""
        host = self.host(rows)
        if isinstance(host, gs.krige.Krige):
            return host(points.T, ext_drift=covariate(points) if self.external else None)[0]
        if isinstance(host, skg.OrdinaryKriging):
            return host.transform(*points.T)
        if isinstance(host, Krige):
            return np.asarray(host.predict(points))
        options = {"specified_drift_arrays": [covariate(points)]} if self.external else {}
        options |= {"n_closest_points": self.window, "backend": "loop"} if self.window else {}
        return np.asarray(host.execute("points", *points.T, **options)[0])


class Floored(gs.krige.Krige):
    """Differs from its parent only far up the slope."""

    def __call__(self, pos=None, **options):
        field, variance = super().__call__(pos, **options)
        return np.where(pos[0] > 50, 0.0, field), variance


class Collocated(gs.krige.Krige):
    def __call__(self, pos=None, secondary_data=None, **options):
        field, variance = super().__call__(pos, **options)
        return field + (0 if secondary_data is None else secondary_data), variance


class Local(gs.krige.Krige):
    def _summate(self, field, variance, rows, vectors, return_var):
        vectors[: self.cond_no][vectors[: self.cond_no] < 0.1] = 0
        super()._summate(field, variance, rows, vectors, return_var)


class Logged(gs.krige.Krige):
    def __call__(self, *args, **options):
        self.calls = getattr(self, "calls", 0) + 1
        return super().__call__(*args, **options)


class Scaled(pykrige.OrdinaryKriging):
    def execute(self, *args, **options):
        estimates, variances = super().execute(*args, **options)
        return 1.001 * estimates, variances


def gstools(model=MODEL, kind=gs.krige.Krige, **options):
    def build(coords, values, rows):
        by_row = {"ext_drift": covariate(coords), "cond_err": ERRORS[rows]}
        given = {name: by_row[name] if x is ... else x for name, x in options.items()}
        return kind(model, coords.T, values, **given)

    return build


def ordinary(curve=CURVE, **options):
    return lambda c, v, _: pykrige.OrdinaryKriging(*c.T, v, "spherical", curve, **options)


def universal(term):
    return lambda c, v, _: pykrige.UniversalKriging(
        *c.T, v, "spherical", CURVE, drift_terms=[term], specified_drift=[covariate(c)]
    )


def regressor(coords, values, _):
    fitted = Krige(variogram_model="spherical", variogram_parameters=CURVE, n_closest_points=6)
    fitted.fit(coords, values)
    return fitted


def scikit_gstat(most=6, **metric):
    def build(coords, values, _):
        curve = {"model": "spherical", "effective_range": 70, "sill": 0.8, "nugget": 0.2}
        space = skg.MetricSpace(coords, dist_metric_kwargs=metric)
        return skg.OrdinaryKriging(curve, 2, most, coordinates=space, values=values)

    return build


LOGS = gs.Spherical(dim=2, var=0.16, nugget=0.04, len_scale=12)
SPHERE = gs.Exponential(latlon=True, var=0.8, nugget=0.2, len_scale=0.1)
GS, PK, SKG = "GSTools ordinary", "PyKrige ordinary", "scikit-gstat window"
KINDS = {
    "GSTools simple": Kind(gstools(unbiased=False, mean=14.0)),
    GS: Kind(gstools()),
    "GSTools universal": Kind(gstools(drift_functions="linear"), "drift"),
    "GSTools external drift": Kind(gstools(ext_drift=...), "drift", external=True),
    "GSTools trend": Kind(gstools(trend=slope), "trend"),
    "GSTools varying mean": Kind(gstools(unbiased=False, mean=slope), "trend"),
    "GSTools log-normal": Kind(gstools(LOGS, normalizer=LogNormal), plain=GS, normalized=True),
    "GSTools Box-Cox, simple": Kind(
        gstools(normalizer=BoxCox(lmbda=0.3), unbiased=False, mean=4.0), normalized=True
    ),
    "GSTools log-normal about a trend": Kind(
        gstools(LOGS, normalizer=LogNormal, trend=slope), "trend", normalized=True
    ),
    "GSTools Yeo-Johnson, external drift": Kind(
        gstools(normalizer=YeoJohnson(lmbda=0.8), ext_drift=...),
        "drift",
        external=True,
        normalized=True,
    ),
    "GSTools harmless subclass": Kind(gstools(kind=Logged)),
    "GSTools errors": Kind(gstools(cond_err=...), "measurement errors", plain=GS),
    "GSTools sphere": Kind(gstools(SPHERE), "latitude/longitude", plain=GS),
    "GSTools repeats": Kind(gstools(), coords=REPEATED),
    "GSTools repeats, no nugget": Kind(gstools(gs.Spherical(2, len_scale=12)), coords=REPEATED),
    PK: Kind(ordinary()),
    "PyKrige universal": Kind(universal("regional_linear"), "drift"),
    "PyKrige external drift": Kind(universal("specified"), "drift", external=True),
    "PyKrige sphere": Kind(ordinary(coordinates_type="geographic"), "latitude/longitude", plain=PK),
    "PyKrige window": Kind(ordinary(), window=6, plain=PK),
    "PyKrige regressor": Kind(regressor, plain=PK),
    "PyKrige repeats": Kind(ordinary(), coords=REPEATED),
    "PyKrige repeats in a window": Kind(ordinary(), coords=REPEATED, window=8),
    SKG: Kind(scikit_gstat()),
    "scikit-gstat ties": Kind(scikit_gstat(), coords=LATTICE),
    "scikit-gstat repeats": Kind(scikit_gstat(), coords=REPEATED),
}
if Version(skg.__version__) >= Version("1.0.27"):
    KINDS["scikit-gstat metric"] = Kind(scikit_gstat(w=[1, 9]), "weighted metric", plain=SKG)

TREATMENTS = [
    name
    for name in ox.__all__
    if inspect.isclass(kind := getattr(ox, name))
    and issubclass(kind, ox.Treatment)
    and not inspect.isabstract(kind)
]
NEEDED = {"Blend": {"treatments": [ox.Untreated(), ox.Cap()]}}
# Settings with nothing to do, besides a threshold or a c that no value reaches.
IDLE = {
    "Untreated": [{}],
    "Blend": [{"treatments": [ox.Untreated(), ox.Cap(1e9)]}],
    "HighYield": [{"quantile": 0.8, "radius": 1e9, "mode": mode} for mode in ("clamp", "drop")],
    "RSPP": [{"frequencies": [1, 1]}],
}
METRICS = ("latitude/longitude", "weighted metric")


def refusals_in_the_manual():
    """The features that each method may refuse, from the table in docs/hosts.md."""
    columns = [("drift", "trend"), ("measurement errors",), METRICS, ("normalizer",)]
    refusals = {}
    page = (ROOT / "docs" / "hosts.md").read_text(encoding="utf-8")
    for row in page.split("| Method |")[1].split("\n\n")[0].splitlines()[2:]:
        methods, *cells = row.strip("| ").split(" | ")
        refused = [kinds for kinds, cell in zip(columns, cells, strict=True) if cell == "Refused"]
        for name in re.findall(r"`(\w+)`", methods):
            refusals[name] = [feature for kinds in refused for feature in kinds]
    return refusals


# A method that the table does not list may refuse nothing.
REFUSES = refusals_in_the_manual()
OF_THE_MEAN = (
    "Stack",
    "MultiGaussian",
    "DisjunctiveKriging",
    "IndicatorKriging",
    "LognormalKriging",
)

every_kind = pytest.mark.parametrize("kind", KINDS)


def built(name, **settings):
    fields = {field.name for field in dataclasses.fields(getattr(ox, name))}
    quick = {"realizations": 3, "model": MODEL, "capped_model": MODEL, "indicator_model": MODEL}
    given = {key: value for key, value in quick.items() if key in fields}
    return getattr(ox, name)(**given | NEEDED.get(name, {}) | settings)


def unless_refused(kind, call, name="Untreated"):
    try:
        return call()
    except ox.InputError as error:
        host = KINDS[kind]
        features = [host.feature, "normalizer"] if host.normalized else [host.feature]
        named = [each for each in features if each and each in str(error).split(".")[0]]
        assert set(named) & set(REFUSES.get(name, [])), error
        return None


def estimated(kind, name, **settings):
    host = KINDS[kind]
    treatment = built(name, **settings)
    call = functools.partial(treatment.estimate, host.krige(), POINTS, **host.drift())
    return unless_refused(kind, call, name)


@functools.cache
def answer(kind):
    return KINDS[kind].answer(POINTS)


at_work = functools.cache(estimated)


@every_kind
@pytest.mark.parametrize("name", TREATMENTS)
def test_a_treatment_keeps_the_host(name, kind):
    host, expected = KINDS[kind], answer(kind)
    levels = {"threshold", "value", "c"} & set(vars(built(name)))
    for settings in [*IDLE.get(name, []), *({level: 1e9} for level in levels)]:
        if idle := estimated(kind, name, **settings):
            assert_allclose(idle.values, expected, atol=1e-7)
            assert abs(idle.metal_change) < 1e-9
    if not (result := at_work(kind, name)):
        return
    assert_allclose(result.untreated, expected, atol=1e-7)
    assert np.isfinite(result.values).all()
    if host.plain and host.normalized and name in OF_THE_MEAN:
        # These krige the values or their scores, so a normalizer must change nothing.
        assert_allclose(result.values, at_work(host.plain, name).values, atol=1e-6)
    elif host.plain:
        assert not np.allclose(result.values, at_work(host.plain, name).values, atol=1e-6)
    # RSPP removes metal in step with the grades, so it has no level to keep.
    if host.feature in ("drift", "trend") and name != "RSPP":
        assert expected[-1] > 2 * host.values.max()
        assert result.values[-1] == pytest.approx(expected[-1], rel=0.1)


def away_from(host, row):
    return (host.coords != host.coords[row]).any(axis=1)


@functools.cache
def left_out(kind):
    host = KINDS[kind]
    return [host.answer(host.coords[[row]], away_from(host, row))[0] for row in range(SIZE)]


@every_kind
def test_cross_validate(kind):
    table = unless_refused(kind, lambda: ox.cross_validate(KINDS[kind].krige()))
    if table is not None:
        assert_allclose(table["estimate"], left_out(kind), atol=1e-7)


@every_kind
def test_compare(kind):
    host, named = KINDS[kind], {"plain": ox.Untreated(), "idle": ox.Cap(1e9)}
    found = unless_refused(
        kind, lambda: ox.compare(host.krige(), POINTS, named, folds=SIZE, **host.drift())
    )
    for name in named if found else ():
        assert_allclose(found.estimates[name].values, answer(kind), atol=1e-7)
        assert_allclose(found.predictions[name], left_out(kind), atol=1e-7)


@every_kind
def test_conditional_distribution(kind):
    host, name = KINDS[kind], "conditional_distribution"
    call = functools.partial(
        ox.conditional_distribution, host.krige(), POINTS, built("MultiGaussian"), **host.drift()
    )
    if (local := unless_refused(kind, call, name)) is None:
        return
    low, high = local.quantile([0.01, 0.99]).T
    # The last point is far from the samples, where only a drift or a trend carries on.
    followed = slice(None) if host.feature else slice(-1)
    assert_allclose(local.mean[followed], answer(kind)[followed], rtol=0.3)
    assert ((low >= 0) & (low <= local.mean + 1e-9) & (local.mean <= high + 1e-9)).all()


@every_kind
def test_influence(kind):
    host, rows = KINDS[kind], [0, 3, 12, 20, SIZE - 1]
    table = unless_refused(kind, lambda: ox.influence(host.krige(), POINTS, **host.drift()))
    if table is not None:
        without = [host.answer(POINTS, np.arange(SIZE) != row).sum() for row in rows]
        assert_allclose(table["mean"].iloc[rows], without / answer(kind).sum() - 1, atol=1e-8)


@every_kind
def test_dropping_high_yields_is_the_host_without_them(kind):
    host = KINDS[kind]
    level = np.sort(host.values)[-5] + 1e-9
    if result := estimated(kind, "HighYield", threshold=level, radius=9.0, mode="drop"):
        same = (host.coords[:, None] == host.coords).all(axis=2)
        high = same @ host.values / same.sum(axis=1) > level
        kept = ~high | (np.linalg.norm(POINTS[:, None] - host.coords, axis=2) <= 9)
        expected = [host.answer(p[None], rows)[0] for p, rows in zip(POINTS, kept, strict=True)]
        assert_allclose(result.values, expected, atol=1e-7)


@pytest.mark.parametrize(
    "kind",
    [
        k
        for k, v in KINDS.items()
        if v.feature in (None, "drift", "measurement errors") and not v.normalized
    ],
)
def test_the_top_cut_model_of_one_outlier_on_the_hosts_model_is_the_host(kind):
    host = KINDS[kind]
    model, level = ox.as_model(host.host()), np.sort(host.values)[-2]
    result = estimated(
        kind, "TopCutModel", threshold=level, capped_model=model, indicator_model=model
    )
    # Both of its parts are ordinary krigings.
    assert_allclose(result.values, answer(GS if "simple" in kind else kind), atol=1e-7)


UNKNOWN = {
    "Floored": gstools(kind=Floored),
    "Collocated": gstools(kind=Collocated),
    "Local": gstools(kind=Local),
    "Scaled": lambda c, v, _: Scaled(*c.T, v, "spherical", CURVE),
}
STUDIES = {name: lambda host, name=name: built(name).estimate(host, POINTS) for name in TREATMENTS}
STUDIES |= {
    "kriging_weights": lambda host: ox.kriging_weights(host, POINTS),
    "compare": lambda host: ox.compare(host, POINTS, [ox.Untreated()]),
    "influence": lambda host: ox.influence(host, POINTS),
    "volumes_of_influence": lambda host: ox.volumes_of_influence(host, POINTS, 20),
    "conditional_distribution": lambda host: ox.conditional_distribution(host, POINTS),
    "exceedance": lambda host: ox.MultiGaussian().exceedance(host, POINTS, 20),
}


@pytest.mark.parametrize("subclass", UNKNOWN)
def test_a_subclass_that_kriges_otherwise_is_refused_by_name(subclass):
    host = Kind(UNKNOWN[subclass]).host()
    studies = list(STUDIES.values())
    if subclass != "Floored":  # Among the samples, that one kriges as its parent does.
        studies += [ox.cross_validate, ox.central_variation_error, ox.Cap().edit]
    for study in studies:
        with pytest.raises(ox.InputError, match=f"^{subclass} is a subclass"):
            study(host)


def test_the_advice_for_a_subclass_can_be_followed():
    host, parent = Kind(UNKNOWN["Local"]), KINDS[GS]
    with pytest.raises(ox.InputError, match=r"plain Krige of the same data.*edit.*a new Local"):
        ox.Cap(20).estimate(host.host(), POINTS)
    edited = ox.Cap(20).edit(parent.host())["edited"]
    own = Local(MODEL, SCATTERED.T, np.minimum(parent.values, 20))(POINTS.T)[0]
    assert_allclose(Local(MODEL, SCATTERED.T, edited)(POINTS.T)[0], own)


def projected():
    samples = ox.Samples(SCATTERED, KINDS[GS].values, crs="EPSG:4326")
    return ox.Kriging(samples, gs.Spherical(dim=2, len_scale=1e6)), samples.coords[:3] + 1e4


def stretched():
    model = gs.Spherical(dim=2, var=0.8, nugget=0.2, len_scale=[70, 70 / 3])
    return ox.Kriging(ox.Samples(SCATTERED, KINDS[GS].values), model), POINTS


def without_it():
    return KINDS[GS].host(), POINTS


# By a host's feature: the words of the advice, and the kriging and targets that it leads to.
ADVICE = {
    "drift": ("without its drift", without_it),
    "trend": ("without its trend", without_it),
    "measurement errors": ("without cond_err", without_it),
    "normalizer": ("without its normalizer", without_it),
    "latitude/longitude": ('crs="EPSG:4326"', projected),
    "weighted metric": ("a model's anisotropy", stretched),
}


@pytest.mark.parametrize(
    ("name", "feature"),
    [(name, feature) for name in TREATMENTS for feature in REFUSES.get(name, [])],
)
def test_the_advice_of_a_refusal_can_be_followed(name, feature):
    kinds = [
        k for k, v in KINDS.items() if (v.feature or (v.normalized and "normalizer")) == feature
    ]
    if not kinds:
        pytest.skip("This scikit-gstat has no weighted metric")
    if name == "OutlierRestricted":
        settings = {"proportion": "local", "quantile": 0.8}
    else:
        settings = {"quantile": 0.8} if "quantile" in vars(built(name)) else {}
    treatment, (words, followed) = built(name, **settings), ADVICE[feature]
    with pytest.raises(ox.InputError, match=f"{words}.*ox.Cap or ox.RobustKriging"):
        treatment.estimate(KINDS[kinds[0]].krige(), POINTS)
    assert np.isfinite(treatment.estimate(*followed()).values).all()
    assert at_work(kinds[0], "Cap") and at_work(kinds[0], "RobustKriging")
