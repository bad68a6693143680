import gstools as gs
import numpy as np
import pykrige
import pytest
import skgstat as skg
from numpy.testing import assert_allclose
from support import reference_samples, skewed

import outlier_ext as ox

SAMPLES, LAGS = skewed(120, outliers=()), np.linspace(0.01, 150, 60)
SCIKIT_GSTAT = ["spherical", "exponential", "gaussian", "cubic", "stable", "matern"]


@pytest.mark.parametrize("name", [*SCIKIT_GSTAT, "spherical+gaussian"])
@pytest.mark.parametrize("use_nugget", [True, False])
def test_scikit_gstat_fits_keep_their_curve(name, use_nugget):
    fitted = skg.Variogram(
        SAMPLES.coords, SAMPLES.values, model=name, use_nugget=use_nugget, maxlag=50
    )
    assert_allclose(ox.as_model(fitted).variogram(LAGS), fitted.fitted_model(LAGS), atol=1e-8)


@pytest.mark.parametrize("name", SCIKIT_GSTAT)
def test_scikit_gstat_nuggets_are_counted_once(name):
    manual = {"fit_range": 30, "fit_sill": 0.6, "fit_nugget": 0.39, "fit_shape": 1.3}
    fitted = skg.Variogram(
        SAMPLES.coords, SAMPLES.values, model=name, fit_method="manual", use_nugget=True, **manual
    )
    for host in (fitted, skg.OrdinaryKriging(fitted)):
        model = ox.as_model(host)
        assert (model.nugget, model.dim) == (0.39, 2)
        assert_allclose(model.variogram(LAGS), fitted.fitted_model(LAGS), atol=1e-8)


def test_scikit_gstat_features_with_no_counterpart_are_refused_by_name():
    with pytest.raises(ox.InputError, match="harmonize"):
        ox.as_model(skg.Variogram(SAMPLES.coords, SAMPLES.values, model="harmonize"))
    with pytest.raises(ox.InputError, match="cityblock"):
        ox.as_model(skg.Variogram(SAMPLES.coords, SAMPLES.values, dist_func="cityblock"))


@pytest.mark.parametrize("name", ["spherical", "exponential", "gaussian"])
def test_pykrige_models_keep_their_curve_and_anisotropy(name):
    parameters, cloud = (
        {"psill": 0.7, "range": 60, "nugget": 0.2},
        reference_samples().select(np.arange(0, 420, 9)),
    )
    flat = pykrige.OrdinaryKriging(
        *SAMPLES.coords.T,
        SAMPLES.values,
        name,
        parameters,
        anisotropy_scaling=2,
        anisotropy_angle=25,
    )
    solid = pykrige.OrdinaryKriging3D(
        *cloud.coords.T,
        cloud.values,
        name,
        parameters,
        anisotropy_scaling_y=1.5,
        anisotropy_scaling_z=3,
        anisotropy_angle_x=10,
        anisotropy_angle_y=-35,
        anisotropy_angle_z=70,
    )
    for host, coords in ((flat, SAMPLES.coords), (solid, cloud.coords)):
        adjusted = np.column_stack(
            [getattr(host, f"{axis}_ADJUSTED") for axis in "XYZ"[: coords.shape[1]]]
        )
        distances = np.linalg.norm(adjusted[1:] - adjusted[0], axis=1)
        expected = host.variogram_function(host.variogram_model_parameters, distances)
        assert_allclose(
            ox.as_model(host).vario_spatial((coords[1:] - coords[0]).T), expected, atol=1e-8
        )


@pytest.mark.parametrize("name", ["linear", "power", "hole-effect"])
def test_other_pykrige_models_are_refused_by_name(name):
    with pytest.raises(ox.InputError, match=name):
        ox.as_model(pykrige.OrdinaryKriging(*SAMPLES.coords.T, SAMPLES.values, name))


def test_a_gstools_model_comes_back_from_pykrige():
    model = gs.Stable(dim=2, len_scale=[20, 8], angles=0.4, nugget=0.1)
    back = ox.as_model(pykrige.OrdinaryKriging(*SAMPLES.coords.T, SAMPLES.values, model))
    assert_allclose(
        back.vario_spatial(SAMPLES.coords.T / 5), model.vario_spatial(SAMPLES.coords.T / 5)
    )


def test_a_directional_variogram_converts():
    coords, lead = skg.data.meuse()["sample"]
    host = skg.DirectionalVariogram(coords, lead.ravel(), azimuth=30, use_nugget=True)
    lags = np.linspace(10, 2000)
    assert_allclose(ox.as_model(host).variogram(lags), host.fitted_model(lags), rtol=1e-8)
