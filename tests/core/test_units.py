"""Units, and the words of a survey."""

import pytest

from outlier_ext.core.units import Units, length_in_name, unit_in_name
from outlier_ext.core.vocabulary import DEPOSIT, SURVEY, vocabulary_for

MILLIONS = "\N{MULTIPLICATION SIGN}10⁶"
NAMES = {
    "AU_gpt": "g/t",
    "Au (g/t)": "g/t",
    "Au_g_t": "g/t",
    "Cu%": "%",
    "CU_pct": "%",
    "AUPPM": "ppm",
    "Au_ppb_FA": "ppb",
    "Pb [mg/kg]": "mg/kg",
    "As_ug_L": "µg/L",
    "Au": None,
    "Mg": None,
    "grade": None,
    "Ca_Mg": None,
}


@pytest.mark.parametrize(("name", "unit"), NAMES.items())
def test_a_column_s_name_gives_its_unit_or_none(name, unit):
    assert unit_in_name(name) == unit


@pytest.mark.parametrize(
    ("variable", "grade", "product", "amount", "unit"),
    [
        ("AU_gpt", "g/t", 309e6, 309e6 / 31.1035 / 1e3, "koz"),
        ("Silver", "ppb", 31_103.5, 1, "oz"),
        ("Au", "oz/ton", 1000, 1102.31, "oz"),
        ("Cu_pct", "%", 368e6, 3680, "kt"),
        ("Mo", "ppm", 2e9, 2000, "t"),
        ("Magnetite", "%", 100, 1, "t"),
        ("Au", None, 309e6, 309, MILLIONS),
        ("U", "cps", 50, 50, ""),
    ],
)
def test_metal_is_in_ounces_or_tonnes_only_where_the_unit_says_so(
    variable, grade, product, amount, unit
):
    scale = Units(variable, grade).metal(product)
    assert (product * scale.factor, scale.unit) == (pytest.approx(amount, rel=1e-5), unit)


def test_an_area_is_in_square_kilometres_only_from_metres():
    assert Units(length="m").extent(1.26e11, 2).label("Area") == "Area (km²)"
    assert Units().extent(1.26e11, 2).label("Area") == f"Area ({MILLIONS})"


def test_a_survey_s_words_leave_the_user_s_names_and_the_flags():
    message = "Grades in Ore of metal.csv hold more metal before 'hole'. Give --cutoffs."
    assert SURVEY.reworded(message, ["Ore"]) == (
        "Concentrations in Ore of metal.csv hold more in total before 'hole'. Give --cutoffs."
    )
    assert DEPOSIT.reworded(message) == message


def test_points_on_a_map_are_a_survey_unless_something_says_otherwise():
    assert vocabulary_for(None, dim=2, drilled=False) is SURVEY
    assert vocabulary_for(None, dim=2, drilled=True) is DEPOSIT
    assert vocabulary_for(None, dim=2, drilled=False, has_density=True) is DEPOSIT
    assert vocabulary_for(None, dim=3, drilled=False) is DEPOSIT
    assert vocabulary_for("survey", dim=3, drilled=True) is SURVEY


@pytest.mark.parametrize("name", ["From(')", "Desde (pies)", "De (pi)", "X_usft"])
def test_feet_are_known_by_their_sign_and_in_other_languages(name):
    assert length_in_name(name) == "ft"
