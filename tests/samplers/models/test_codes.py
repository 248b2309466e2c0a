"""Codes for a missing value, which every model warns of by one rule."""

import numpy as np
import pandas as pd
import pytest

import samplers
from online_relabel import RelabelWarning
from samplers.models import far_values

RNG, N = np.random.default_rng(0), 300
GROUP = RNG.integers(2, size=N)
COLUMNS = {
    "measured": RNG.normal(5.0 * GROUP),
    "counts": RNG.poisson(1 + 7 * GROUP).astype(float),
    "scale": RNG.integers(11, size=N).astype(float),
    "binary": GROUP.astype(float),
}
OTHER = RNG.normal(size=N)
MODELS = {
    "normal": lambda x: samplers.NormalMixture(x, 2),
    "student": lambda x: samplers.StudentMixture(x, 2),
    "poisson": lambda x: samplers.PoissonMixture(x, 2),
    "columns": lambda x: samplers.MultivariateNormalMixture(x.to_frame().assign(b=OTHER), 2),
    "response": lambda x: samplers.RegressionMixture(x, pd.DataFrame({"b": OTHER}), 2),
    "predictor": lambda x: samplers.RegressionMixture(OTHER, x.to_frame().assign(one=1), 2),
    "markov": lambda x: samplers.HiddenMarkov(x, 2),
    "markov counts": lambda x: samplers.HiddenMarkov(x, 2, "poisson"),
    "markov columns": lambda x: samplers.HiddenMarkov(
        x.to_frame().assign(b=OTHER), 2, "multivariate-normal"
    ),
    "classes": lambda x: samplers.LatentClasses(x.to_frame().assign(b=GROUP), 2),
}


def coded(column, codes):
    return np.r_[np.repeat(codes, 5), column[5 * len(codes) :]]


@pytest.mark.parametrize("column", COLUMNS)
@pytest.mark.parametrize(
    "codes", [[], [99], [999], [-999, -998], [97, 98, 99], [-999, 999], [-9999, -99.9, 888]]
)
def test_all_codes_are_found_and_nothing_else(column, codes):
    assert far_values(coded(COLUMNS[column], codes)) == codes


def test_only_beside_many_different_values_is_any_number_far():
    assert far_values(coded(COLUMNS["measured"], [-999, 412.5])) == [-999, 412.5]
    assert far_values(np.repeat([0, 1, 10, 100.0], 20)) == []  # doses
    assert far_values(np.r_[OTHER, 50.3, 51.1, 49.8]) == []  # a small group


def test_skewed_data_seldom_seem_to_have_codes():
    rng = np.random.default_rng(1)
    columns = [*rng.lognormal(size=(100, 300)), *rng.negative_binomial(0.5, 0.3, (100, 300))]
    assert sum(bool(far_values(x.astype(float))) for x in columns) <= 6


@pytest.mark.parametrize("model", MODELS)
def test_every_model_warns_once_at_the_users_call(model):
    MODELS[model](pd.Series(COLUMNS["counts"], name="a"))
    with pytest.warns(RelabelWarning) as caught:
        MODELS[model](pd.Series(coded(COLUMNS["counts"], [98, 999]), name="a"))
    (warning,) = caught
    assert "values 98 and 999, far from all others, in 10 of the rows of 'a'" in str(
        warning.message
    )
    assert warning.filename == __file__


def test_an_image_and_unnamed_predictors_are_checked_too():
    x = coded(OTHER, [-999])
    with pytest.warns(
        RelabelWarning, match="-999, far from all others, in 5 of the rows of 'image'"
    ):
        samplers.PottsMixture(x.reshape(15, 20), 2, kappa=0.5)
    with pytest.warns(RelabelWarning, match=r"in 5 of the rows of 'X\[1\]'"):
        samplers.RegressionMixture(COLUMNS["measured"], np.column_stack([np.ones(N), x]), 2)


def test_a_listed_level_is_no_code():
    answers = np.column_stack([coded(GROUP, [99]), GROUP])
    assert samplers.LatentClasses(answers, 2, levels=[[0, 1, 99], [0, 1]]).levels[0][-1] == 99
