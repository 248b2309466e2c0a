"""Variables of separate fits that follow the labels in unusual ways."""

import numpy as np
import pytest

from online_relabel import align_fits
from tests.oracles import DATA

pytestmark = pytest.mark.filterwarnings("ignore::online_relabel.RelabelWarning")


def case(name):
    arrays = np.load(DATA / "separate_fits.npz")
    own = {key.partition("/")[2]: arrays[key] for key in arrays if key.startswith(f"{name}/")}
    return [dict(zip(own, each, strict=True)) for each in zip(*own.values(), strict=True)]


def stale(together):
    return " ".join(x.partition(".")[0] for x in together.warnings if x.startswith("Stale"))


def test_restarts_of_a_hidden_markov_model_name_its_logits():
    together = align_fits(case("transition_logits"))
    assert (stale(together), together.trusted) == ("Stale: 'beta'", False)


@pytest.mark.parametrize(("k", "count", "noise"), [(3, 2, 1e-7), (4, 5, 1e-7), (3, 6, 2e-3)])
def test_logits_off_the_diagonal_are_stale_however_few_the_fits(k, count, noise):
    rng, fits = np.random.default_rng(1), []
    logits = rng.normal(-2, 1, (k, k))
    for nth in range(count):
        order = np.roll(np.arange(k), nth)
        own = {"rate": 4.0 * order, "working": logits[order][:, order][~np.eye(k, dtype=bool)]}
        own |= {"covariate": np.array([0.4, -1.1])}
        fits.append({name: rng.normal(x, noise) for name, x in own.items()} | {"steps": 20 + nth})
    assert not align_fits(fits).trusted  # though the logits may pass for the components
    assert stale(align_fits(fits, on="rate")) == "Stale: 'working'"


def test_what_differs_for_its_own_reasons_can_be_set_aside():
    rng = np.random.default_rng(1)
    fits = [{"mu": np.roll([0, 5, 9.0], n), "gradient": rng.normal(size=5)} for n in range(3)]
    assert stale(align_fits(fits)) == "Stale: 'gradient'"
    assert align_fits(fits, axes={"gradient": ()}).trusted


def test_ideal_points_flip_with_their_slopes_and_not_their_intercepts():
    fits = case("slope_column")
    together = align_fits(fits)
    for fit, copy in zip(fits, together.fits, strict=True):
        sign = np.sign(fit["x"][0, 0] * fits[0]["x"][0, 0])
        np.testing.assert_equal(copy, {"x": sign * fit["x"], "beta": fit["beta"] * [1, sign]})
    assert (together.trusted, together.signs[0].tolist()) == (True, [1])


@pytest.mark.parametrize(("people", "items", "count"), [(70, 12, 2), (15, 60, 7)])
def test_a_row_of_slopes_takes_the_sign_of_a_scale(people, items, count):
    rng = np.random.default_rng(1)
    truth = {"ability": rng.normal(size=people), "item": rng.normal(size=(3, items))}
    truths = [{name: rng.normal(x, 0.05) for name, x in truth.items()} for _ in range(count)]
    fits = [
        {"ability": x["ability"] * (-1) ** nth, "item": x["item"] * [[(-1) ** nth], [1], [1]]}
        for nth, x in enumerate(truths)
    ]
    np.testing.assert_equal(align_fits(fits).fits, truths)


@pytest.mark.parametrize(("people", "items"), [(70, 20), (40, 60)])
@pytest.mark.parametrize("count", [2, 6])
def test_two_slopes_that_trade_places_beside_an_intercept_are_not_trusted(people, items, count):
    rng, fits = np.random.default_rng(1), []
    points, slopes, intercepts = (rng.normal(size=x) for x in [(people, 2), (items, 2), items])
    for nth in range(count):
        order, signs = np.roll([0, 1], nth), rng.choice([-1, 1], 2)
        beta = np.column_stack([intercepts, slopes[:, order] * signs])
        fits.append(
            {"x": rng.normal(points[:, order] * signs, 0.05), "beta": rng.normal(beta, 0.05)}
        )
    assert not align_fits(fits).trusted


def test_a_failed_fit_does_not_keep_the_columns_of_transitions_still():
    fits = case("failed_fit")
    together = align_fits(fits)
    order = together.permutations[1]
    assert together.roles["transmat_"] == "permuted along axes 0 and 1"
    np.testing.assert_equal(together.fits[1]["transmat_"], fits[1]["transmat_"][order][:, order])


def test_transitions_of_unlike_fits_move_by_rows_alone_only_if_those_happen_to_agree():
    rng, by_one_axis = np.random.default_rng(1), []
    for k in [3, 4, 5] * 8:
        fits = [{"P": rng.dirichlet([0.3] * k, k), "level": rng.normal(size=k)} for _ in range(2)]
        together = align_fits(fits)
        if together.roles["P"].startswith("permuted along axis"):
            by_one_axis.append(together.trusted)
    assert len(by_one_axis) <= 2  # three rows agree by chance in about one pair of twenty
    assert not any(by_one_axis)


def test_a_square_table_of_emissions_still_moves_by_rows():
    rng = np.random.default_rng(1)
    rows = rng.dirichlet([1] * 4, 4)
    together = align_fits([{"emission": rows[rng.permutation(4)]} for _ in range(4)])
    assert together.roles == {"emission": "permuted along axis 0"}
