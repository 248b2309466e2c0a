"""Components that flip their signs; rotations; and draws in which there is nothing to mend."""

import csv
import re
import warnings

import numpy as np
import pytest
from scipy.stats import ortho_group

from online_relabel import Hook, InputError, MinimumVariance, RelabelWarning, align, relabel
from tests.aligning.test_align import ORDERS, SHAPE, aligned, around, scrambled
from tests.aligning.test_files import command, report

SIGNS = np.array([[1, 1, 1], [-1, 1, 1], [1, -1, -1], [-1, 1, -1]])[:, None]


@pytest.fixture
def rng():
    return np.random.default_rng(0)


def table(path):
    with path.open() as file:
        names, *rows = csv.reader(file)
    return dict(zip(names, np.array(rows).T, strict=True))


def negated(texts):
    return np.array([text[1:] if text[0] == "-" else f"-{text}" for text in texts])


def relabelled_files(cases, name, out):
    paths = sorted((cases / name).iterdir())
    found = report(*paths, "--out", out)
    assert found["stale"] == []
    return found, [(table(path), table(out / path.name)) for path in paths]


@pytest.mark.parametrize(
    ("name", "flipped"),
    [
        ("sign-reverse-keyed", ["none", "lambda.*", "lambda.*", "none"]),
        ("sign-mcmcfactanal", ["none", ".*_1", ".*_2", ".*_[12]"]),
    ],
)
def test_files_come_back_with_only_the_signs_changed(cases, tmp_path, name, flipped):
    found, chains = relabelled_files(cases, name, tmp_path)
    assert found["max_rhat"] < 1.05 < 10 < found["raw_max_rhat"]
    for pattern, (before, after) in zip(flipped, chains, strict=True):
        expected = {n: negated(x) if re.fullmatch(pattern, n) else x for n, x in before.items()}
        np.testing.assert_equal(after, expected)


def test_columns_that_swap_and_flip(cases, tmp_path):
    for chain, (before, after) in enumerate(
        relabelled_files(cases, "sign-and-column-order", tmp_path)[1]
    ):
        for name, texts in after.items():
            source = (
                name.translate(str.maketrans("12", "21"))[-2:]
                if "," in name and chain % 2
                else name[-2:]
            )
            expected = before[name[:-2] + source]
            np.testing.assert_array_equal(
                texts, negated(expected) if chain > 1 and ",1]" in name else expected
            )


def test_stacked_chains_of_an_ideal_point_model(cases, tmp_path):
    ((before, after),) = relabelled_files(cases, "sign-irt-stacked", tmp_path)[1]
    for name, texts in before.items():
        texts = texts.astype(object)
        if name.startswith(("theta", "beta")):
            texts[100:300] = negated(texts[100:300])
        np.testing.assert_array_equal(after[name], texts)


@pytest.mark.parametrize(
    ("name", "signs"), [("factor_items_swapped", [1, 1, -1, 1]), ("sign_as_swap", [1, 1, -1, -1])]
)
def test_loadings_that_look_like_swapped_items(draws, name, signs):
    given, signs = draws(name), np.reshape(signs, (4, 1, 1))
    result = align(given)
    np.testing.assert_equal(result.draws, given | {"lambda": signs * given["lambda"]})
    np.testing.assert_array_equal(result.signs, np.broadcast_to(signs, (4, 125, 1)))
    assert result.draws["lambda"].dtype == np.float32
    assert "component" not in result.verdict.reason


def test_a_rotation_is_named_and_left_alone(draws):
    given = draws("ppca_rows")
    result, warned = aligned(given)
    assert "'W' rotates along axis 1" in warned
    assert not result.trusted
    np.testing.assert_equal(result.draws, given)
    with pytest.warns(UserWarning, match="rotates"):
        np.testing.assert_equal(relabel(given), given)


def test_a_rotation_whose_r_hat_is_perfect_is_not_trusted(rng):
    turns = ortho_group.rvs(3, 800, random_state=rng).reshape(*SHAPE, 3, 3)
    result, warned = aligned({"a": around(rng, rng.normal(size=(9, 3))) @ turns})
    assert result.max_rhat < 1.02
    assert "'a' rotates" in warned
    assert not result.trusted


def test_a_rotation_does_not_stop_the_signs_of_another_matrix_being_mended(rng):
    turns = ortho_group.rvs(3, 800, random_state=rng).reshape(*SHAPE, 3, 3)
    a, b = (around(rng, rng.normal(size=(9, 3))) for _ in range(2))
    result = aligned({"a": a @ turns, "b": b * SIGNS[:, :, None]})[0]
    np.testing.assert_equal(result.draws, {"a": a @ turns, "b": b})


def factor_model(rng):
    roots = np.eye(3) + around(rng, 0.4 * rng.normal(size=(3, 3)), 0.02)
    return {
        "a": around(rng, rng.normal(size=(10, 3))),
        "b": around(rng, rng.normal(size=(3, 25)), 0.4),
        "c": roots @ roots.swapaxes(2, 3),
        "d": around(rng, [1, 2, 3]),
        "items": around(rng, np.arange(10)),
    }


def under(truth, orders, signs):
    signs = signs[..., None]
    return truth | {
        "a": scrambled(truth["a"], orders, 3) * signs.swapaxes(2, 3),
        "b": scrambled(truth["b"], orders) * signs,
        "c": scrambled(scrambled(truth["c"], orders), orders, 3) * signs * signs.swapaxes(2, 3),
        "d": scrambled(truth["d"], orders),
    }


@pytest.mark.parametrize("permutes", [False, True])
@pytest.mark.parametrize("within", [False, True])
def test_signs_are_applied_after_the_permutation(rng, permutes, within):
    truth, orders, signs = (
        factor_model(rng),
        ORDERS[:, None] if permutes else ORDERS[[0] * 4, None],
        SIGNS,
    )
    if within:
        signs = rng.choice([-1, 1], (*SHAPE, 3))
        orders = rng.permuted(np.broadcast_to(orders, signs.shape), axis=-1) if permutes else orders
    raw = under(truth, orders, signs)
    result = align(raw)
    np.testing.assert_equal(result.draws, under(truth, orders[:1, :1], signs[:1, :1]))
    np.testing.assert_equal(result.draws, under(raw, result.permutations, result.signs))


@pytest.mark.parametrize("length", [1, 30])
def test_a_brief_flip_between_the_sampled_draws_is_undone(rng, length):
    truth, signs = rng.normal([1, -0.5, 0.8, 0], 0.05, (2, 20_000, 4)), np.ones((2, 20_000, 1))
    signs[1], signs[0, 7001 : 7001 + length] = -1, -1
    np.testing.assert_array_equal(align({"a": signs * truth}).draws["a"], truth)


def test_the_loadings_of_two_factors_in_one_vector(rng):
    truth = {"a": around(rng, [0.8, 0.7, -0.6, 0.9, 0.5, 0.7], 0.05), "r": around(rng, 0.4, 0.05)}
    first, second = SIGNS[..., 0], SIGNS[..., 1]
    raw = {"a": truth["a"] * SIGNS[..., [0, 0, 0, 1, 1, 1]], "r": truth["r"] * first * second}
    result = align(raw)
    np.testing.assert_equal(result.draws, truth)
    np.testing.assert_array_equal(result.signs[:, :1], SIGNS[..., :2])


def test_a_variable_near_zero_is_warned_of_and_either_advice_settles_it(rng):
    a, b, signs = around(rng, [1, 2, -1.5]), around(rng, [0, 0, 0, 0]), SIGNS[..., :1]
    raw = {"a": signs * a, "b": signs * b}
    warned = aligned(raw)[1]
    assert "signs=" in warned
    assert "axes={'b': ()}" in warned
    np.testing.assert_equal(align(raw, signs=["a", "b"]).draws, {"a": a, "b": b})
    np.testing.assert_equal(align(raw, axes={"b": ()}).draws, {"a": a, "b": raw["b"]})


def test_values_that_may_be_swapped_or_negated_are_warned_of_unless_they_are_named_like_means(rng):
    raw = SIGNS[..., :1] * around(rng, [-2, 2])
    swapped, flipped = np.sort(raw), np.abs(raw) * [-1, 1]
    np.testing.assert_array_equal(align({"mu": raw}).draws["mu"], swapped)
    result, warned = aligned({"loadings": raw})
    np.testing.assert_array_equal(result.draws["loadings"], flipped)
    assert "axes={'loadings': (0,)}" in warned
    assert "say signs=['x']" in aligned({"x": raw})[1]
    np.testing.assert_array_equal(align({"x": raw}, signs="x").draws["x"], flipped)
    np.testing.assert_array_equal(align({"x": raw}, axes={"x": 0}).draws["x"], swapped)


@pytest.mark.parametrize("first", [slice(None), [0] * 4], ids=["mixed", "agreeing"])
@pytest.mark.parametrize("second", [[3, 1, 2, 1], [3] * 4], ids=["mixed", "agreeing"])
@pytest.mark.parametrize("permutes", [False, True])
def test_a_new_fit_takes_the_signs_of_an_earlier_one(rng, first, second, permutes):
    truth, orders = factor_model(rng), ORDERS if permutes else ORDERS[[0] * 4]
    earlier = align(under(truth, orders[first], SIGNS[first]))
    refit = {name: x[:, ::-1] + 0.02 for name, x in truth.items()}
    result = aligned(under(refit, orders[second], SIGNS[second]), like=earlier)[0]
    np.testing.assert_equal(result.draws, refit)


def test_a_stuck_chain_and_a_slow_variable_do_not_stop_the_rest(rng):
    truth = factor_model(rng)
    truth["a"][3] = around(rng, rng.normal(size=(10, 3)))[0]
    truth["slow"] = rng.normal(size=(*SHAPE, 3)).cumsum(axis=1)
    result = aligned(under(truth, ORDERS, SIGNS))[0]
    assert not result.trusted
    for name, expected in truth.items():
        np.testing.assert_array_equal(result.draws[name][:3], expected[:3])


@pytest.mark.parametrize("names", [["lambda", "psi"], ["mu", "sigma"]])
def test_alike_items_in_chains_that_agree_are_not_called_components(rng, names):
    given = {name: around(rng, np.full(6, 0.7), 0.05) for name in names}
    result = align(given)
    assert result.trusted
    assert "nothing to mend" in result.summary()
    assert "omponent" not in result.summary()


def test_a_model_of_scalars_has_nothing_to_mend(rng):
    assert "nothing to mend" in align({"a": around(rng, 1.0), "b": around(rng, -2.0)}).summary()


def test_each_way_of_writing_a_number_changes_only_its_sign(tmp_path):
    forms = ["1.500", "+1.50", '"1.5"', " 1.5", "15e-1", ".15E+1", "1.5"]
    opposite = ["-1.500", "-1.50", '"-1.5"', " -1.5", "-15e-1", "-.15E+1", "-1.5"]
    back = [form.lstrip("+") for form in forms]

    def text(cells, sign):
        rows = (f"{x},{sign}2.{nth:03},0,7\n" for nth, x in enumerate(cells * 3))
        return "a.1,a.2,a.3,b\n" + "".join(rows)

    for first, second, expected in (forms, opposite, back), (opposite, forms, opposite):
        one, other = ("", "-") if first is forms else ("-", "")
        (tmp_path / "1.csv").write_text(text(first, one))
        (tmp_path / "2.csv").write_text(text(second, other))
        command(
            *sorted(tmp_path.glob("*.csv")),
            "--signs",
            "a",
            "--out",
            tmp_path / "out",
            "--overwrite",
        )
        assert (tmp_path / "out" / "2.csv").read_text() == text(expected, one)


def test_what_cannot_be_done_with_signs_is_refused(rng):
    raw = under(factor_model(rng), ORDERS, SIGNS)
    with pytest.raises(InputError, match="can only permute"):
        relabel(raw, MinimumVariance())
    with pytest.raises(InputError, match="one role"):
        align(raw, signs="d", z="d")


def test_signs_of_factors_within_components_are_not_left_in_silence(rng):
    loadings = around(rng, rng.normal(0, 2, (3, 6, 2))) * rng.choice([-1, 1], (*SHAPE, 3, 1, 2))
    result, warned = aligned({"mu": scrambled(around(rng, [0, 5, 9])), "a": scrambled(loadings)})
    assert "'a'" in warned
    assert result.sd["mu"].max() < 0.11


def test_loadings_with_stuck_items_are_stale_and_the_advice_negates_them(rng):
    truth = {"theta": around(rng, rng.normal(size=50)), "a": around(rng, rng.uniform(1, 2, 12))}
    truth["a"][..., :5] += rng.normal(0, 1, (4, 1, 5))
    raw = {name: SIGNS[..., :1] * x for name, x in truth.items()}
    result, warned = aligned(raw)
    np.testing.assert_array_equal(result.draws["theta"], truth["theta"])
    assert "say signs=['a']" in warned
    np.testing.assert_equal(aligned(raw, signs=["a"])[0].draws, truth)


@pytest.mark.parametrize("door", ["align", "hook"])
@pytest.mark.parametrize("lone_draws", [0, 1, 4])
def test_a_factor_that_flips_alone_in_a_few_draws_is_right_or_not_trusted(door, lone_draws):
    rng = np.random.default_rng(0)
    true = rng.normal(np.tile([[1.0, 0.0], [0.0, 0.8]], (6, 1)), 0.05, (4, 500, 12, 2))
    signs = np.ones((4, 500, 1, 2))
    signs[1, 330:], signs[3, 200:400] = -1, -1
    signs[1, 330 : 330 + lone_draws, :, 0] = 1

    def relabelled(**options):
        with warnings.catch_warnings(action="ignore", category=RelabelWarning):
            if door == "align":
                return align({"W": true * signs}, **options)
            with Hook(chains=4, burn_in=100, **options) as hook:
                hook.extend({"W": true * signs})
            return hook

    def is_right(result):
        expected = true[:, 500 - result.counts[0] :].std(axis=(0, 1), ddof=1)
        return np.allclose(result.sd["W"], expected, rtol=0.05)

    unaided = relabelled()
    assert unaided.trusted == is_right(unaided)
    assert unaided.trusted or lone_draws
    advised = relabelled(axes={"W": 1}, signs=["W"])
    assert advised.trusted
    assert is_right(advised)
