"""Separate fits as mappings, arrays and tables."""

import itertools
import json
import re
import shlex
import warnings

import numpy as np
import pandas as pd
import pytest
from click.testing import CliRunner
from scipy.cluster.hierarchy import fcluster, linkage
from scipy.spatial.distance import pdist, squareform

from online_relabel import InputError, align, align_fits
from online_relabel.aligning.joint import modes
from online_relabel.aligning.joint.modes import average_linkage
from samplers.cli import main
from tests.aligning.simulated_fits import nested, noisy, permuted, planted, true_fit, with_peak

ORDERS = [[0, 1, 2], [1, 2, 0], [2, 0, 1], [0, 2, 1], [2, 1, 0], [1, 0, 2]]


@pytest.fixture
def rng():
    return np.random.default_rng(1)


def quietly(function, *arguments, **options):
    with warnings.catch_warnings(record=True, action="always") as caught:
        return function(*arguments, **options), " ".join(str(each.message) for each in caught)


def fits_in(draws):
    arrays = {name: x[0] for name, x in draws.items() if name != "truth"}
    return [dict(zip(arrays, each, strict=True)) for each in zip(*arrays.values(), strict=True)]


def command(*arguments):
    result = CliRunner().invoke(main, ["relabel", *map(str, arguments)], catch_exceptions=False)
    assert result.exit_code == 0, result.stderr
    return result


def test_regimes_are_matched_by_their_variances_and_not_by_noisy_means(draws):
    fits = fits_in(draws("like_regimes"))
    together = align_fits(fits)
    alone = [align_fits([fit], like=fits[0]).fits[0] for fit in fits]
    posed = [{name: x[None, None] for name, x in fit.items()} for fit in fits]
    as_draws = [align(x, like=posed[0], axes={"transmat_": (0, 1)}).draws for x in posed]
    for fit in *together.fits, *alone, *as_draws:
        np.testing.assert_allclose(fit["covars_"].ravel(), [0.5, 4.5], rtol=0.3)
    assert together.trusted


def test_a_failed_fit_is_a_mode_of_its_own(draws):
    together, warned = quietly(align_fits, fits_in(draws("one_bad_fit")))
    assert (together.modes.tolist(), together.trusted) == ([0] * 9 + [1], False)
    assert together.mean[3, 0]["means_"][:, 0].max() == pytest.approx(2.98, abs=0.005)
    assert "fit 9" in warned


def test_topics_that_were_found_share_a_label(draws):
    given = draws("topics")
    together, truth = quietly(align_fits, fits_in(given))[0], given["truth"]
    topics = np.array([fit["topics"] for fit in together.fits])
    lengths = np.linalg.norm(topics, axis=2)[..., None] * np.linalg.norm(truth, axis=1)
    is_found = (topics @ truth.T / lengths > 0.95).any(axis=0)
    assert is_found.sum(axis=0).tolist() == [1] * 6
    assert together.modes.max() > 1
    assert together.roles["doc_topics"] == "permuted along axis 1"


def test_nearly_identical_runs(draws):
    together = align_fits(draws("near_identical_runs")["Q"][0])
    assert np.std(together.fits, axis=0).max() < 1e-5
    assert together.trusted


@pytest.mark.parametrize("name", ["one_bad_fit", "topics"])
def test_fits_that_pose_as_draws_are_sent_to_align_fits(draws, name):
    posed = {key: np.tile(x, (1, 3, 1, 1, 1)[: x.ndim]) for key, x in draws(name).items()}
    result, warned = quietly(align, {key: x for key, x in posed.items() if key != "truth"})
    assert not result.trusted
    assert "align_fits" in warned
    assert not re.search("more draws|Make more|longer", warned + " ".join(result.summary().split()))


def test_an_unclear_pairing_with_a_point_estimate_points_to_align_fits():
    earlier, later = ({"mu": [[mu]], "sd": [[[1.0, 1.0]]]} for mu in ([0, 1.0], [0.5, 0.51]))
    assert "align_fits" in quietly(align, later, like=earlier)[1]


@pytest.mark.parametrize("seed", range(40))
def test_planted_failures_are_found_and_the_rest_share_their_labels(seed):
    fits, orders, has_failed = planted(seed)
    together = quietly(align_fits, fits)[0]
    assert (together.modes > 0).tolist() == has_failed.tolist()
    assert together.trusted == (not has_failed.any())
    sound = np.flatnonzero(~has_failed)
    assert len({tuple(orders[at][together.permutations[at]]) for at in sound}) == 1
    for fit, copy, order in zip(fits, together.fits, together.permutations, strict=True):
        np.testing.assert_equal(copy, permuted(fit, order))


@pytest.mark.parametrize("seed", range(6))
def test_no_labelling_brings_unrelated_runs_closer(seed):
    runs = np.random.default_rng(seed).dirichlet([0.3] * 3, (4, 12))

    def total(aligned):
        return pdist(np.reshape(aligned, (4, -1)), "sqeuclidean").sum()

    least = min(
        total([run[:, order] for run, order in zip(runs, (ORDERS[0], *orders), strict=True)])
        for orders in itertools.product(ORDERS, repeat=3)
    )
    assert total(quietly(align_fits, runs, axes=1)[0].fits) == pytest.approx(least)


def test_average_linkage_is_scipys(rng):
    for _ in range(20):
        distances = pdist(rng.normal(0, 0.8, (25, 2)))
        ours = average_linkage(squareform(distances))
        theirs = fcluster(linkage(distances, "average"), 1, "distance")
        np.testing.assert_array_equal(ours[:, None] == ours, theirs[:, None] == theirs)


def test_a_component_keeps_its_label_as_k_grows(rng):
    tables = nested(rng, [2, 3, 5])[0]
    ks = [2, 5, 3, 3, 2, 5]
    runs = [tables[k][:, rng.permutation(k) if nth else slice(None)] for nth, k in enumerate(ks)]
    together = align_fits(runs)
    for k, run in zip(ks, together.fits, strict=True):
        np.testing.assert_array_equal(run[:, :3], tables[k][:, :3])
    again = align_fits([tables[3][:, ::-1], tables[2][:, ::-1]], like=together.fits[1])
    np.testing.assert_equal(again.fits, [tables[3], tables[2]])


def test_parameters_keep_their_labels_as_k_grows():
    means = np.array([[9.0, 0.0], [0.0, 1.0], [4.0, 8.0], [-7.0, 5.0]])
    orders = [0, 1], [2, 0, 1], [3, 1, 2, 0]
    fits = [{"centres": means[o], "A": np.add.outer(10 * np.array(o), o)} for o in orders]
    together = align_fits(fits, on="centres")
    np.testing.assert_array_equal(together.fits[2]["centres"], means)
    assert together.fits[1]["A"].tolist() == [[0, 1, 2], [10, 11, 12], [20, 21, 22]]
    assert together.trusted
    assert "other modes would not show" in " ".join(together.summary().split())


def test_one_fit_for_each_k_is_judged_by_its_matches():
    together, warned = quietly(
        align_fits, [[[0, -1.0], [0, 1.0]], [[-5, 0], [5, 0], [40, 0]]], axes=0
    )
    assert not together.trusted
    assert "those at k = 3 nearly as well the other way round: 0 and 1" in warned
    assert not align_fits([[0.5, 3.0, 9.0]]).trusted


@pytest.mark.parametrize("count", [2, 6])
def test_each_kind_of_variable_follows(rng, count):
    means, shared = rng.normal(0, 5, (3, 3)), np.cov(rng.normal(size=(3, 9)))
    truths, fits = [], []
    for nth, order in enumerate(map(np.array, ORDERS[:count])):
        posterior = rng.dirichlet([1] * 3, 20 + nth)  # each subject has its own observations
        own = {"means": rng.normal(means, 0.01), "cov": shared, "posterior": posterior}
        truths.append(own | {"states": posterior.argmax(1) + 1, "bic": 9.0 + nth, "name": "x"})
        moved = {"means": own["means"][:, order], "posterior": posterior[:, order]}
        fits.append(truths[-1] | moved | {"states": moved["posterior"].argmax(1) + 1})
    together = align_fits(fits)
    np.testing.assert_equal(together.fits, truths)
    assert not np.shares_memory(together.fits[0]["cov"], shared)


def test_a_symmetric_matrix_of_means_moves_along_its_rows(rng):
    for _ in range(10):
        fits = [{"means": rng.normal([[0, 5], [5, 0]], 0.1)[o]} for o in [[0, 1], [1, 0]] * 3]
        assert align_fits(fits).roles == {"means": "permuted along axis 0"}


def test_loadings_take_their_signs(rng):
    truth = rng.normal(0, 1, (9, 3))
    fits = [
        rng.normal(truth, 0.03)[:, order] * (rng.choice([-1, 1], 3) if nth else 1)
        for nth, order in enumerate(ORDERS)
    ]
    together = align_fits(fits)
    np.testing.assert_allclose(together.fits, [truth] * 6, atol=0.15)
    np.testing.assert_array_equal(
        together.fits[3], fits[3][:, together.permutations[3]] * together.signs[3]
    )


def test_partitions_are_renamed(rng):
    z = rng.integers(3, size=60)
    together = align_fits([np.array(order)[z] for order in ORDERS])
    np.testing.assert_array_equal(together.fits, [z] * 6)


def test_a_doubtful_pairing_is_named(rng):
    fits = [{"mu": rng.normal([0, 5, 5], 0.05)[order], "sd": np.ones(3)} for order in ORDERS]
    together, warned = quietly(align_fits, fits)
    assert not together.trusted
    assert "1 and 2 in fit" in warned
    assert "0 and" not in warned


def test_a_variable_that_would_pair_them_otherwise_is_named_and_on_settles_it(rng):
    sds = np.array([0.1, 0.5, 3.0])
    fits = [{"mu": rng.normal([0, 5, 10], 0.1), "sd": sds[order]} for order in ORDERS[:3]]
    together, warned = quietly(align_fits, fits, axes={"mu": 0, "sd": 0})
    assert not together.trusted
    assert re.search("By '(sd|mu)' alone", warned)
    np.testing.assert_equal(align_fits(fits, on="mu", axes={"sd": 0}).fits, fits)


@pytest.mark.parametrize("count", [2, 9])
def test_fits_that_already_agree_are_left_alone(rng, count):
    fits = [
        {"w": rng.dirichlet([9] * 3), "mu": rng.normal([0, 5, 9], 0.1), "b": rng.normal(size=3)}
        for _ in range(count)
    ]
    np.testing.assert_equal(align_fits(fits).fits, fits)


def test_a_location_is_never_left_behind_in_silence(rng):
    fits = [{"mu": rng.normal([0, 5, 9], 0.1), "b": np.array([1, 4, 8.0])[o]} for o in ORDERS]
    assert "axes={'mu': (0,)}" in quietly(align_fits, fits)[1]


def test_a_tie_is_named_and_its_advice_settles_it(rng):
    fits = [{"mu": np.array([0, 5, 9.0])[o], "b": rng.normal(size=3)} for o in ORDERS[:3]]
    assert "axes={'b': ()}" in quietly(align_fits, fits)[1]
    assert align_fits(fits, axes={"b": ()}).roles["b"] == "unchanged"
    together, warned = quietly(align_fits, fits, axes={"b": (0,)})
    assert (together.roles["b"], "'b'" in warned) == ("permuted along axis 0", False)


def test_a_fit_that_is_not_finite_is_set_aside(rng):
    truth = true_fit(rng, "mixture", 3)
    fits = [permuted(noisy(rng, truth), order) for order in ORDERS]
    fits[0]["means"][1] = np.nan
    together, warned = quietly(align_fits, fits)
    assert together.modes.tolist() == [1, 0, 0, 0, 0, 0]
    assert "not finite in fit 0" in warned
    np.testing.assert_allclose(together.mean[3, 0]["means"], truth["means"][ORDERS[1]], atol=0.2)


def test_the_threshold_moves_the_line_between_modes(rng):
    q = rng.dirichlet([0.2] * 3, 80)
    runs = [q, q[:, ::-1], 0.8 * q + 0.2 / 3]
    apart = np.square(runs[2] - q).sum(axis=1).mean()
    assert quietly(align_fits, runs, threshold=0.99 * apart)[0].modes.tolist() == [0, 0, 1]
    assert align_fits(runs, threshold=1.01 * apart).trusted


@pytest.mark.parametrize(
    ("fits", "options", "message"),
    [
        ([], {}, "no fits"),
        ({"mu": [1, 2]}, {}, "must be a list"),
        ([{0: [1.5, 2]}], {}, "need names"),
        (["a.Q"], {}, "no file names"),
        ([object()], {}, "Pass for each fit a mapping"),
        ([{"mu": [1.5, 2]}, {"nu": [1.5, 2]}], {}, "only one of fit 0 and fit 1"),
        ([{"s": 1.5}, {"s": 2.5}], {}, "No variable has a component axis"),
        ([np.eye(3)[[0, 1, 2] * n] for n in (9, 9, 8)], {}, r"\(24, 3\) in fit 2"),
        ([{"mu": [1.5, 2], "s": 1}] * 2, {"on": "s"}, "on= names 's'"),
        ([{"mu": [1.5, 2]}] * 2, {"axes": {"nu": 0}}, "no variable 'nu'"),
        ([{"mu": [1.5, 2], "z": [0, 7]}] * 2, {"z": "z", "axes": {"mu": 0}}, "'z' cannot follow"),
        ([[np.nan, 2]] * 2, {}, "finite"),
        ([[1.5, 2]] * 2, {"threshold": 0}, "positive"),
    ],
)
def test_bad_input_is_refused(fits, options, message):
    with pytest.raises(InputError, match=message):
        align_fits(fits, **options)


def test_a_table_of_refits_from_the_command_line_and_as_a_frame(cases, tmp_path):
    path = cases / "failed-replicates" / "lcmm300.csv"
    found = json.loads(command(path, "--fits", "--json", "--out", tmp_path).stdout)
    rows = [27, 51, 128, 149, 171, 216, 237, 254, 287, 299]
    assert (np.flatnonzero(found["modes"]) + 1).tolist() == rows
    written = pd.read_csv(tmp_path / path.name)
    sds = written.drop(np.subtract(rows, 1)).std()
    np.testing.assert_allclose(sds[["intercept class1", "intercept class2"]], [0.11, 0.12], 0.04)
    assert sds["mb x class1"] < 0.4  # logits are recomputed
    reported = found["estimates"][0]["parameters"]
    np.testing.assert_allclose([reported[name]["sd"] for name in sds.index], sds)
    pd.testing.assert_frame_equal(quietly(align_fits, pd.read_csv(path))[0].fits, written)


@pytest.mark.parametrize("name", ["hmmtmb6.csv", "hmmtmb.csv"])
def test_transition_logits_are_named_and_the_advice_mends_them(cases, name):
    path = cases / "transition-logits" / name
    advice = shlex.split(re.search("say (--siblings .*);", command(path, "--fits").stderr)[1])
    found = json.loads(command(path, "--fits", "--json", *advice).stdout)
    means = [found["estimates"][0]["parameters"][x]["mean"] for x in advice[1].split(",")]
    np.testing.assert_allclose(sorted(means), [-2.4, -1.0], atol=0.2)
    assert found["trusted"]


def test_bare_vectors_of_labels_have_a_summary():
    z = np.random.default_rng(0).integers(3, size=60)
    together = align_fits([z, (z + 1) % 3, (z + 2) % 3])
    np.testing.assert_equal(together.fits, [z] * 3)
    assert "3 fits with k = 3, in 1 mode" in together.summary()
    assert "Verdict: trusted" in together._repr_html_()


def test_the_limits_are_named(rng):
    with pytest.raises(InputError, match="1,001 components, but the limit is 1,000"):
        align_fits(rng.normal(size=(3, 1001)))
    with pytest.raises(InputError, match=r"limit is 20,000.*like="):
        align_fits(np.ones((20_001, 2)))
    loadings = rng.normal(size=3000)
    with pytest.raises(InputError, match="signs="):
        align_fits([{"b": loadings}] * 2)
    assert align_fits([{"b": loadings}] * 2, signs="b").trusted
    np.testing.assert_equal(align_fits([loadings, -loadings]).fits, [loadings] * 2)
    means = [rng.normal([0, 5, 9], 0.1)[order] for order in ORDERS]
    fits = [{"residuals": rng.normal(size=3000), "mu": mu} for mu in means]
    assert align_fits(fits).roles == {"residuals": "unchanged", "mu": "permuted along axis 0"}


def test_memory_is_in_proportion_to_many_components(rng):
    truth = true_fit(rng, "topics", 100)["phi"]
    fits = [noisy(rng, {"phi": truth})["phi"][rng.permutation(100)] for _ in range(5)]
    together, peak = with_peak(align_fits, fits, axes=0)
    assert together.trusted
    assert peak < 20 * np.array(fits).nbytes


def test_more_fits_than_are_linked_still_find_their_modes(rng, monkeypatch):
    monkeypatch.setattr(modes, "_MOST_LINKED", 20)
    optima = np.array([[0, 5, 9.0], [0, 2, 9], [0, 5, 20]])
    which = rng.permutation([0] * 110 + [1] * 39 + [2])
    fits = [rng.permutation(rng.normal(optima[each], 0.05)) for each in which]
    np.testing.assert_array_equal(quietly(align_fits, fits)[0].modes, which)


def test_no_name_reaches_a_terminal_as_an_escape(rng):
    fits = [{"mu\x1b[2J": np.array([0, 5, 9.0])[o], "b\x1b[1m": rng.normal(size=3)} for o in ORDERS]
    together, warned = quietly(align_fits, fits[:3])
    assert "b\\x1b[1m" in warned
    assert "mu\\x1b[2J[0]" in together.summary()
    assert "\x1b" not in together.summary() + warned
