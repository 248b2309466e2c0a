"""The verdict of `align` is earned, each message names the true cause, and its advice works."""

import re
import shlex

import numpy as np
import pytest
import xarray as xr

from online_relabel import align, relabel
from tests.aligning.test_align import SHAPE, aligned, around, scrambled
from tests.aligning.test_files import command, report


@pytest.fixture
def rng():
    return np.random.default_rng(0)


def means(found, *names):
    return [found["parameters"][name]["mean"] for name in names]


def test_partitions_are_compared_and_a_chain_that_merged_two_clusters_is_odd(draws):
    given = draws("partitions_only")
    assert align({"z": given["z"]}).trusted
    result = aligned({"z": given["z_merged"]})[0]
    assert (result.trusted, result.odd_chains) == (False, [3])


def test_partitions_that_differ_in_all_but_their_sizes_disagree(rng):
    home = np.array([np.arange(60) % 3, np.arange(60) // 20])[[0, 0, 1, 0], None]
    z = np.where(rng.random((*SHAPE, 60)) < 0.05, rng.integers(3, size=(*SHAPE, 60)), home)
    assert aligned({"c": z})[0].odd_chains == [2]
    assert align({"c": z[[0, 1, 3]]}).trusted


def test_files_of_labels_get_a_table_and_a_comparison(cases):
    found = report(*sorted((cases / "labels-only").iterdir()))
    agreement = found["parameters"]["agreement of label"]
    assert agreement["rhat"] < 1.05 < 5 < agreement["raw_rhat"]


def test_failed_replicates_are_named_with_the_estimates_without_them(cases):
    path = cases / "failed-replicates" / "lcmm300.csv"
    found, rows = report(path), [27, 51, 128, 149, 171, 216, 237, 254, 287, 299]
    assert (found["trusted"], found["odd_draws"]) == (False, [[0, row - 1] for row in rows])
    result = command(path)
    assert f"draws {', '.join(map(str, rows))}." in result.stderr
    without = result.stdout.partition("Without the 10 draws")[2]
    sds = re.findall(r"^intercept class[12] +\S+ +(\S+)", without, re.MULTILINE)
    np.testing.assert_allclose(np.array(sds, float), [0.11, 0.12], atol=0.006)


def test_heavy_tails_and_a_component_that_is_sometimes_empty_are_no_separate_group(rng):
    is_empty = rng.random(SHAPE) < 0.1
    mu, w = around(rng, [0, 5, 9]), rng.dirichlet([50, 50, 50], SHAPE)
    mu[is_empty, 2], w[is_empty] = (
        rng.normal(40, 3, is_empty.sum()),
        rng.dirichlet([50, 50, 0.3], is_empty.sum()),
    )
    draws = {"mu": mu, "w": w, "scale": 1 / rng.gamma(0.5, 1, mu.shape)}
    assert aligned(draws)[0].odd_draws == []


def test_no_reference_class_is_named_where_the_draws_cannot_show_it(cases, rng):
    found = report(cases / "reference-class-misnamed" / "brms.csv")
    assert not re.search(r"class \d", found["roles"]["b_theta1_x"])
    np.testing.assert_allclose(means(found, "b_theta1_x", "b_mu1_x"), [-0.85, -1.0], atol=0.05)
    logits = scrambled(around(rng, [0, -1, 2]))
    for reference, others in (0, [1, 2]), (2, [0, 1]):
        draws = {
            "mu": scrambled(around(rng, [0, 5, 9])),
            "g": logits[..., others] - logits[..., [reference]],
        }
        assert align(draws).roles["g"].endswith(f"against class {reference}")


def test_a_row_counter_is_no_drift(cases, rng):
    found = report(cases / "replicate-number" / "boot.csv")
    assert (found["trusted"], found["roles"]["sample"]) == (True, "unchanged")
    mu, kept = scrambled(around(rng, [0, 5, 9])), np.sort(rng.permutation(900)[:800]).reshape(SHAPE)
    assert align({"mu": mu, "kept": kept}).trusted
    assert not aligned({"mu": mu, "level": np.linspace(0.5, 9, 200) + around(rng, 0.0)})[0].trusted


def test_slow_mixing_is_not_called_staleness(cases):
    paths = sorted((cases / "dp-count-stale").iterdir())
    found = report(*paths)
    assert (found["stale"], found["trusted"]) == ([], False)
    assert max(found["parameters"]["mu"]["sd"][:3]) < 0.25
    assert "Not converged: 'K', 'alpha'." in command(*paths).stderr


@pytest.mark.parametrize(
    ("path", "expected"),
    [("transition-logits/hmmtmb.csv", [-2.4, -1.0]), ("duplicate-names/lcmm2.csv", [2.0, 5.0])],
)
def test_siblings_that_no_name_shows_are_offered_and_the_offer_mends_them(cases, path, expected):
    advice = shlex.split(re.search("Say (--siblings .*) to swap", command(cases / path).stderr)[1])
    found = report(cases / path, *advice)
    assert found["stale"] == []
    np.testing.assert_allclose(sorted(means(found, *advice[1].split(","))), expected, atol=0.1)


def test_six_rows_are_too_few_and_the_advice_relabels_them(cases):
    path = cases / "transition-logits" / "hmmtmb6.csv"
    result = command(path)
    assert "too few draws to judge" in result.stdout
    assert "told apart" not in result.stdout + result.stderr
    assert "--siblings" in result.stderr
    names = [f"step.mean.state{j}.(Intercept)" for j in (1, 2)]
    low, high = sorted(means(report(path, "--siblings", ",".join(names)), *names))
    assert low < 2 < 4 < high


def named_states(rng, names):
    dims = ["chain", "draw", "state"]
    posterior = {
        "mu": (dims, scrambled(around(rng, [4, -3, 0]))),
        "items": (dims, around(rng, [7, 8, 9])),
    }
    constant = xr.Dataset({"prior_mean": ("state", [5.0, -5.0, 0.0])}, {"state": names})
    groups = {"posterior": xr.Dataset(posterior, {"state": names}), "constant_data": constant}
    return xr.DataTree.from_dict(groups)


@pytest.mark.filterwarnings("ignore")
@pytest.mark.parametrize("route", ["memory", "fit.nc", "fit.zarr"])
@pytest.mark.parametrize("names", [["high", "low", "mid"], [30, 10, 20], [1, 2, 3]], ids=str)
def test_names_and_constant_data_go_with_their_components(rng, tmp_path, route, names):
    tree, path = named_states(rng, names), tmp_path / route
    if route == "memory":
        out = relabel(tree)
    else:
        tree.to_netcdf(path) if route == "fit.nc" else tree.to_zarr(path)
        command(path, "--order", "location", "--out", tmp_path / "out")
        engine = None if route == "fit.nc" else "zarr"
        with xr.open_datatree(tmp_path / "out" / route, engine=engine) as written:
            out = written.load()
    posterior, is_count = out["posterior"], names == [1, 2, 3]
    np.testing.assert_allclose(posterior["mu"].mean(["chain", "draw"]), [-3, 0, 4], atol=0.02)
    assert out["constant_data"]["prior_mean"].values.tolist() == [-5, 0, 5]
    for group in out.children.values():
        assert group["state"].values.tolist() == (names if is_count else [*names[1:], names[0]])
    xr.testing.assert_equal(posterior["items"].sel(state=names), tree["posterior"]["items"])


def test_a_dataset_keeps_its_names_unless_it_is_sorted(rng):
    given = named_states(rng, ["high", "low", "mid"])["posterior"].to_dataset()[["mu"]]
    for out in align(given).draws, relabel(given):
        assert out["mu"].sel(state="high").mean() == pytest.approx(4, abs=0.02)
    assert align(given).draws["state"].values.tolist() == ["high", "low", "mid"]
