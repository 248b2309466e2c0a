"""`align` on models whose truth is known."""

import warnings

import numpy as np
import pytest
import xarray as xr
from scipy.special import softmax

from online_relabel import Draw, InputError, MinimumVariance, Robust, align, relabel
from tests import known_labels, random_models

ORDERS = np.array([[0, 1, 2], [1, 2, 0], [2, 0, 1], [1, 0, 2]])
SHAPE = (4, 200)


def scrambled(values, orders=ORDERS, axis=2):
    orders = orders if orders.ndim == 3 else orders[:, None]
    values = np.moveaxis(values, axis, 2)
    index = orders.reshape(*orders.shape, *[1] * (values.ndim - 3))
    return np.moveaxis(np.take_along_axis(values, index, 2), 2, axis)


def around(rng, centres, sd=0.1):
    return rng.normal(centres, sd, (*SHAPE, *np.shape(centres)))


def aligned(draws, **options):
    """Return the result, and all its warnings as one text."""
    with warnings.catch_warnings(record=True) as caught:
        warnings.simplefilter("always", UserWarning)
        result = align(draws, **options)
    return result, " ".join(str(each.message) for each in caught)


@pytest.fixture
def rng():
    return np.random.default_rng(0)


@pytest.mark.parametrize(
    "seeds",
    [
        range(20),
        *(pytest.param(range(x, x + 48), marks=pytest.mark.slow) for x in range(20, 500, 48)),
    ],
    ids=str,
)
def test_random_models_are_restored_or_reported(seeds):
    for seed in seeds:
        model = random_models.random_model(seed)
        result, warned = aligned(model.draws())
        assert random_models.faults(model, result, warned) == [], seed
        assert not set(result.stale) & model.names("follows"), seed


@pytest.mark.parametrize(
    "name",
    [
        "Close means, noisy precision",
        "3 real of 6",
        "4 real of 20",
        "4 real of 20, no weights, 3 dimensions",
        "2 of 3 states differ only in transitions",
        "5 of 5 states differ only in transitions",
        "One signal, 200 noisy columns",
        "A small, uncertain class",
        "One mean, different variances",
        "One value of 1e20",
    ],
)
def test_shuffled_posteriors_need_no_description(name):
    for seed in range(2):
        rng = np.random.default_rng(seed)
        posterior = known_labels.POSTERIORS[name](rng)
        params, truth = known_labels.shuffled(posterior, rng)
        result = aligned({n: x.reshape(4, -1, *x.shape[1:]) for n, x in params.items()})[0]
        permutations = result.permutations.reshape(truth.shape)
        assert known_labels.share_wrong(posterior, truth, permutations) <= 0.01
        starts_wildly = params["variance"][:10].max() > 1e19 if "1e20" in name else False
        assert (result.trusted, result.suggested_burn_in > 0) == (not starts_wildly, starts_wildly)


@pytest.mark.parametrize("seed", range(10))
def test_a_steady_chain_gets_one_permutation_however_noisy_its_draws(seed):
    rng = np.random.default_rng(seed)
    noise = rng.normal(0, 10, (4, 1000, 3))
    truth = {"a": noise, "b": rng.normal([0, 3, 6], 0.1, noise.shape) - noise}
    result = align({name: scrambled(x) for name, x in truth.items()})
    np.testing.assert_equal(result.draws, truth)
    assert result.trusted


@pytest.mark.parametrize("length", [1, 3, 40])
def test_a_brief_switch_between_the_sampled_draws_is_undone(rng, length):
    truth, orders = (
        rng.normal([0, 5, 9], 0.2, (4, 20_000, 3)),
        np.repeat(ORDERS[:, None], 20_000, 1),
    )
    orders[2, 7001 : 7001 + length] = [0, 2, 1]
    np.testing.assert_array_equal(align({"mu": scrambled(truth, orders)}).draws["mu"], truth)


@pytest.mark.parametrize("name", ["z", "probs"])
def test_allocations_or_probabilities_decide_where_parameters_cannot(rng, name):
    orders = rng.permuted(np.broadcast_to(np.arange(3), (*SHAPE, 3)), axis=-1)
    mu, home = around(rng, [0, 0.1, 5]), np.arange(60) % 3
    probs = softmax(around(rng, 4 * np.eye(3)[home], 1), axis=-1)
    extra = scrambled(probs, orders, axis=3)
    extra = extra.argmax(axis=-1) if name == "z" else extra
    result = aligned({"mu": scrambled(mu, orders), "extra": extra})[0]
    np.testing.assert_array_equal(result.draws["mu"], mu[..., orders[0, 0]])


def test_two_sets_of_labels_that_only_a_matrix_shows(rng):
    truth = around(rng, [[0, 2], [4, -1], [-3, 7]])
    rows, columns = (
        rng.permuted(np.broadcast_to(np.arange(k), (*SHAPE, k)), axis=-1) for k in (3, 2)
    )
    out = align({"mu": scrambled(scrambled(truth, rows), columns, axis=3)}).draws["mu"]
    np.testing.assert_array_equal(out, truth[:, :, rows[0, 0]][..., columns[0, 0]])


@pytest.mark.parametrize(
    "names", [["p11", "p12", "p21", "p22"], ["A[a,a]", "A[a,b]", "A[b,a]", "A[b,b]"]]
)
def test_a_transition_matrix_as_four_scalars(rng, names):
    swaps = np.array([[0, 1], [1, 0], [1, 0], [0, 1]])
    truth = around(rng, [[0.9, 0.1], [0.4, 0.6]], 0.02)
    raw = scrambled(scrambled(truth, swaps), swaps, axis=3).reshape(*SHAPE, 4)
    draws = {
        "mu": scrambled(around(rng, [0, 5]), swaps),
        **dict(zip(names, raw.T.swapaxes(1, 2), strict=True)),
    }
    out = align(draws).draws
    np.testing.assert_array_equal(np.stack([out[n] for n in names], -1), truth.reshape(raw.shape))


def test_a_copy_of_one_mean_is_not_mistaken_for_a_logit(rng):
    mu = scrambled(around(rng, [-3, 3]), np.array([[0, 1], [1, 0], [1, 0], [0, 1]]))
    result, warned = aligned({"mu": mu, "first": mu[..., 0]})
    assert result.stale == ["first"]
    assert "Recompute it" in warned
    np.testing.assert_array_equal(result.draws["first"], mu[..., 0])


def test_what_the_draws_cannot_settle_is_said_and_the_advice_settles_it(rng):
    mu, alike = around(rng, [0, 5, 9]), around(rng, [1, 1, 1])
    draws = {"mu": scrambled(mu), "nu": scrambled(alike)}
    assert "axes={'nu': (0,)}" in aligned(draws)[1]
    np.testing.assert_array_equal(align(draws, axes={"nu": (0,)}).draws["nu"], alike)
    np.testing.assert_array_equal(align(draws, axes={"nu": ()}).draws["nu"], draws["nu"])


def test_names_and_dimensions_break_ties_but_never_overrule_the_draws(rng):
    mu, alike, items = around(rng, [0, 5, 9]), around(rng, [1, 1, 1]), around(rng, [1, 2, 3])
    out = align({"mu": scrambled(mu), "sigma": scrambled(alike), "weights": items}).draws
    np.testing.assert_equal(out, {"mu": mu, "sigma": alike, "weights": items})
    raw = {"mu": scrambled(mu), "nu": scrambled(alike), "xi": items}
    out = align(xr.Dataset({n: (["chain", "draw", "k"], x) for n, x in raw.items()})).draws
    np.testing.assert_equal([out["nu"].values, out["xi"].values], [alike, items])


@pytest.mark.parametrize("options", [{"params": ["mu", "b"]}, {"axes": {"b": 0}}])
def test_what_the_user_says_is_obeyed_and_its_harm_reported(rng, options):
    draws = {"mu": scrambled(around(rng, [0, 5, 9])), "b": around(rng, [1, 2, 3])}
    result, warned = aligned(draws, **options)
    np.testing.assert_array_equal(result.draws["b"], scrambled(draws["b"], ORDERS.argsort()))
    assert result.stale == ["b"]
    assert "'b' was moved as you asked" in warned


def test_sorting_on_no_evidence_warns_or_keeps_the_labels(rng):
    draws = {"mu": around(rng, [3, -2]), "p": around(rng, 0.7, 0.02), "gap": around(rng, 8.0)}
    np.testing.assert_equal(align(draws).draws, draws)
    with pytest.warns(UserWarning, match="complement='p'|Left as they are: 'gap'") as caught:
        assert (relabel(draws)["mu"][..., 0] < 0).all()
    assert [each.filename for each in caught] == [__file__] * 2
    with pytest.warns(UserWarning, match="labels were kept"):
        np.testing.assert_equal(relabel(draws, params=["mu", "p"]), draws)
    out = relabel(draws, complement="p", axes={"gap": ()})
    np.testing.assert_array_equal(out["p"], 1 - draws["p"])


def test_a_relabeller_that_watched_one_variable_moves_the_whole_trace(rng):
    truth = {"mu": around(rng, [0, 5, 9]), "b": around(rng, np.arange(12).reshape(4, 3))}
    relabeller = Robust(reference=[{"mu": [9, 0, 5]}])
    relabeller.update({"mu": [0, 5, 9]})
    out = relabel({"mu": scrambled(truth["mu"]), "b": scrambled(truth["b"], axis=3)}, relabeller)
    np.testing.assert_equal(out, {name: x[..., [2, 0, 1]] for name, x in truth.items()})


def test_the_check_follows_the_users_own_relabeller_too(rng):
    mu = scrambled(around(rng, [0, 5, 9]))
    with pytest.warns(UserWarning, match="Stale: 'gap'"):
        relabel({"mu": mu, "gap": np.exp(mu[..., 1] / 9)}, MinimumVariance())


def test_other_groups_move_and_say_so_if_they_cannot(rng):
    truth = around(rng, [0, 5, 9])

    def group(values, name="mu"):
        return xr.Dataset({name: (["chain", "draw", "k"], values)})

    raw, earlier = scrambled(truth), np.broadcast_to([2, 0, 1], truth.shape)
    groups = {
        name: group(raw) for name in ("posterior", "predictions", "warmup_posterior", "prior")
    }
    groups |= {"thinned": group(raw[:, ::2]), "sample_stats": group(earlier, "permutation")}
    result, warned = aligned(xr.DataTree.from_dict(groups))
    found = [result.draws[name]["mu"].values for name in list(groups)[:4]]
    np.testing.assert_equal(found, [truth, truth, raw, raw])
    composed = result.draws["sample_stats"]["permutation"]
    np.testing.assert_array_equal(composed, scrambled(earlier, ORDERS.argsort()))
    assert "'thinned' have other draws" in warned


def test_a_draw_keeps_its_allocations_and_probabilities(rng):
    mu, probs = around(rng, [0, 5, 9]), softmax(around(rng, 5 * np.eye(3)[[0, 0, 1, 2]]), axis=-1)
    raw = scrambled(probs, axis=3)
    out = align(Draw({"mu": scrambled(mu)}, raw.argmax(-1), log_probs=np.log(raw))).draws
    np.testing.assert_equal([out.z, out.log_probs], [probs.argmax(-1), np.log(probs)])


def test_nan_passes_through_what_need_not_decide_and_is_located_otherwise(rng):
    mu, b = around(rng, [0, 5, 9]), around(rng, [3, 1, 2])
    b[1, 7, 2] = np.nan
    np.testing.assert_array_equal(align({"mu": scrambled(mu), "b": scrambled(b)}).draws["b"], b)
    with pytest.raises(InputError, match=r"Chain 1, draw 7: b\[1\] is nan"):
        align({"b": scrambled(b)})


@pytest.mark.parametrize("shape", [(1, 1, 3), (1, 5, 3), (3, 1, 3), (2, 30, 1), (40, 2, 2)])
def test_tiny_inputs_are_sorted(rng, shape):
    truth = rng.normal(5 * np.arange(shape[-1]), 0.1, shape)
    np.testing.assert_array_equal(relabel({"mu": rng.permuted(truth, axis=-1)})["mu"], truth)


@pytest.mark.parametrize("second", [ORDERS[1:], ORDERS[[1, 1, 1]]], ids=["mixed", "agreeing"])
@pytest.mark.parametrize("first", [ORDERS, ORDERS[[0, 0, 0, 0]]], ids=["mixed", "agreeing"])
@pytest.mark.parametrize("given", ["result", "draws"])
def test_a_new_fit_takes_the_labels_of_an_earlier_one(rng, first, second, given):
    def fit(orders, shift):
        means = {"mu": [9, 0, 5], "items": [1, 2, 3], "A": np.arange(9).reshape(3, 3), "g": [4, -3]}
        truth = {name: around(rng, np.add(x, shift))[: len(orders)] for name, x in means.items()}
        logits = scrambled(np.insert(truth["g"], 0, 0, axis=-1), orders)
        return truth, truth | {
            "mu": scrambled(truth["mu"], orders),
            "A": scrambled(scrambled(truth["A"], orders), orders, axis=3),
            "g": logits[..., 1:] - logits[..., :1],
        }

    earlier, (truth, raw) = fit(first, 0)[1], fit(second, 0.1)
    result = aligned(raw, like=align(earlier) if given == "result" else earlier)[0]
    for name, expected in truth.items():
        np.testing.assert_allclose(result.draws[name], expected, atol=1e-12)


def test_point_estimates_take_one_labelling(rng):
    means = rng.normal([[0, 0], [5, 1], [2, 7]], 0.3, (10, 3, 2))
    weights = rng.dirichlet([50] * 3, 10)
    orders = rng.permuted(np.tile(np.arange(3), (10, 1)), axis=1)
    fits = [
        {"means_": m[o], "weights_": w[o]} for m, w, o in zip(means, weights, orders, strict=True)
    ]
    together = align(
        {name: [[fit[name] for fit in fits]] for name in fits[0]}, params=list(fits[0])
    )
    np.testing.assert_array_equal(together.draws["weights_"][0], weights[:, orders[0]])
    single = [{name: x[None, None] for name, x in fit.items()} for fit in fits]
    for fit, expected in zip(single, weights, strict=True):
        out = align(fit, like=single[0]).draws
        np.testing.assert_array_equal(out["weights_"][0, 0], expected[orders[0]])


def test_an_earlier_fit_that_does_not_match(rng):
    earlier = align({"mu": around(rng, [0, 5, 9])})
    assert "do not clearly match" in aligned({"mu": around(rng, [-20, 30, 30.5])}, like=earlier)[1]
    for draws, message in [
        (
            {"mu": scrambled(around(rng, [0, 5]), np.array([[0, 1], [1, 0]] * 2))},
            "has 3 components",
        ),
        ({"mu": around(rng, [0, 5])}, "has 3 components"),
        ({"nu": around(rng, [0, 5, 9])}, "shares no component-wise variable"),
    ]:
        with pytest.raises(InputError, match=message):
            align(draws, like=earlier)


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"order": "mean"}, "order must be one of"),
        ({"order": "location", "like": {}}, "leave order= out"),
        ({"siblings": [["mu"]]}, "two or more variables"),
        ({"complement": "s"}, "no probability"),
        ({"on": "s"}, "not a component-wise one"),
        ({"z": "s"}, "'s' must hold labels"),
        ({"probs": "mu"}, r"not \(n, k\)"),
        ({"axes": [0]}, "axes must map names"),
        ({"params": "nu"}, "no variable 'nu'"),
    ],
)
def test_bad_arguments_are_named(rng, options, message):
    with pytest.raises(InputError, match=message):
        align({"mu": scrambled(around(rng, [0, 5, 9])), "s": around(rng, 7.0)}, **options)
