"""Stick-breaking fractions are told from ordinary weights, whatever the other variables' units."""

import numpy as np
import pytest

from online_relabel import align
from online_relabel.symmetry import are_stick_fractions


@pytest.mark.parametrize("unit", [1e-12, 1e-7, 1e-6, 1e-3, 1.0])
def test_small_variances_do_not_make_the_weights_stale(unit):
    rng = np.random.default_rng(0)
    true = {
        "mu": rng.normal([-4, 0, 5], 0.1, (3, 200, 3)),
        "variance": unit * rng.gamma(100, [0.002, 0.005, 0.009], (3, 200, 3)),
        "w": rng.dirichlet([150, 90, 60], (3, 200)),
    }
    orders = np.array([[0, 1, 2], [1, 2, 0], [2, 0, 1]])[:, None]
    result = align({name: np.take_along_axis(x, orders, axis=2) for name, x in true.items()})
    assert result.stale == []
    for name, values in true.items():
        np.testing.assert_array_equal(result.draws[name], values)


def test_one_large_variance_does_not_hide_that_the_others_are_small():
    rng = np.random.default_rng(0)
    w = rng.dirichlet([150, 90, 60], 200)
    variance = rng.gamma(100, [2e-9, 5e-9, 1e-2], (200, 3))
    assert not are_stick_fractions(w, {"w": w, "variance": variance})


ROUNDINGS = {
    "exact": lambda x: x,
    "single precision": lambda x: x.astype(np.float32).astype(float),
    "six digits": np.vectorize(lambda x: float(f"{x:.6g}")),
    "six decimals": lambda x: x.round(6),
}


@pytest.mark.parametrize("rounding", ROUNDINGS)
@pytest.mark.parametrize("concentration", [0.1, 1, 5])  # the first leaves many weights tiny
@pytest.mark.parametrize("ending", ["remainder", "cut", "rescaled"])
def test_real_fractions_are_found_in_rounded_files(rounding, concentration, ending):
    v = np.random.default_rng(0).beta(1, concentration, (500, 5))
    left = np.cumprod(np.column_stack([np.ones(500), 1 - v]), axis=1)
    w = v * left[:, :-1]
    if ending == "remainder":
        w = np.column_stack([w, left[:, -1]])
    elif ending == "rescaled":
        w /= w.sum(axis=1, keepdims=True)
    arrays = {"v": ROUNDINGS[rounding](v), "w": ROUNDINGS[rounding](w)}
    assert are_stick_fractions(arrays["v"], arrays)
    assert not are_stick_fractions(arrays["w"], arrays)
