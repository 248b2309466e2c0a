"""`compare`, its plot and its command."""

import json

import numpy as np
import pytest
from click.testing import CliRunner
from matplotlib.figure import Figure
from scipy import special

import samplers
from online_relabel import Hook, InputError, Monitor, RelabelWarning, compare, plot
from samplers.cli import main
from tests import oracles

N = 200
SHORT = {"draws": 400, "burn_in": 200, "seed": 1}


def draws_of(k, offset=0.0):
    """Return two chains, whose weights are as 1 to 2 to 3. With an offset they disagree."""
    rng = np.random.default_rng(1)
    mu = rng.normal(5 * np.arange(k), 0.1, (2, 300, k)) + np.array([0, offset])[:, None, None]
    return {"mu": mu, "θ": rng.dirichlet(1000 * np.arange(1, k + 1), (2, 300))}


def fit_with(k, terms, offset=0.0):
    """Return a monitor whose pointwise elpd are `terms`."""
    monitor = Monitor(2)
    monitor.extend(draws_of(k, offset), log_likelihood=np.broadcast_to(terms, (2, 300, len(terms))))
    return monitor


def worse(terms, loss, error):
    """Return terms whose sum is lower by `loss`, with this standard error of the difference."""
    return terms - loss / N + np.resize([1, -1], N) * error * np.sqrt(N - 1) / N


@pytest.fixture(scope="module")
def base():
    return np.random.default_rng(1).normal(-2, 1, N)


@pytest.mark.parametrize(("loss", "chosen"), [(3.9, 2), (4.1, 3)])
def test_the_smallest_k_within_two_paired_errors_is_chosen(base, loss, chosen):
    """Each fit's own error is about 14, which would let even k = 1 pass."""
    fits = {4: fit_with(4, base), 1: fit_with(1, worse(base, 20, 5))}
    fits |= {3: fit_with(3, worse(base, 1, 1)), 2: fit_with(2, worse(base, loss, 2))}
    table = compare(fits)
    assert (table.chosen, table.best, [*table.rows]) == (chosen, 4, [1, 2, 3, 4])
    found = table.to_pandas()
    np.testing.assert_allclose(found["difference"], [-20, -loss, -1, 0])
    np.testing.assert_allclose(found["difference_se"], [5, 2, 1, 0])
    np.testing.assert_allclose(found["smallest_class"], [1, 1 / 3, 1 / 6, 1 / 10], atol=0.001)
    assert f"Chosen: k = {chosen}, the smallest k within two standard errors" in table.summary()
    assert "Try" not in table.summary()
    (points, _, (bars,)), *_ = plot.compare(table, ax=Figure().subplots()).containers
    np.testing.assert_allclose(points.get_ydata().astype(float), found["difference"])
    np.testing.assert_allclose(bars.get_segments()[0], [[1, -30], [1, -10]])


def test_an_untrusted_fit_stays_and_is_marked_and_the_edges_are_told(base):
    table = compare({2: fit_with(2, worse(base, 1, 1)), 3: fit_with(3, base, offset=1)})
    assert [row.trusted for row in table.rows.values()] == [True, False]
    assert "Not trusted with k = 3: the chains disagree" in table.summary()
    assert "Try k = 1 too" in table.summary()
    with pytest.warns(RelabelWarning, match="The chosen fit is not trusted: with k = 3"):
        table = compare({2: fit_with(2, worse(base, 9, 1)), 3: fit_with(3, base, offset=1)})
    assert "largest that was tried" in table.summary()


def test_a_hook_that_has_found_no_roles_shows_its_weights_and_its_k(base):
    rng, hook = np.random.default_rng(1), Hook(2, log_likelihood=lambda draw: base)
    weights = rng.dirichlet([20, 10, 30], (2, 300))
    hook.extend({"mu": rng.normal([0, 5, 10], 2, (2, 300, 3)), "θ": weights})
    assert not hook.totals.labels  # its components overlap, and never switch
    table = compare({2: fit_with(2, base), 3: hook})
    assert table.rows[3].smallest_class == pytest.approx(weights[..., 1].mean())
    with pytest.warns(RelabelWarning, match="seems to have") as caught:
        compare({3: fit_with(2, base), 4: hook})
    assert [str(each.message).split(".")[0] for each in caught] == [
        "The fit for k = 3 seems to have 2 components",
        "The fit for k = 4 seems to have 3 components",
    ]


def test_monitors_of_other_data_are_refused_or_suspected(base):
    with pytest.raises(InputError, match=r"different data.*200 observations and 199"):
        compare({2: fit_with(2, base), 3: fit_with(3, base[1:])})
    with pytest.warns(RelabelWarning, match="may be of different data"):
        compare({2: fit_with(2, base), 3: fit_with(3, base[::-1])})


def test_runs_of_other_data_or_under_the_wrong_k_are_refused():
    x = samplers.datasets.acidity()
    run = samplers.sample(samplers.NormalMixture(x, 2), **SHORT)
    for other in x[::-1], 2 * x, np.r_[x[:-1], 5.0]:
        with pytest.raises(InputError, match="differ in their values or in their order"):
            compare({2: run, 1: samplers.sample(samplers.NormalMixture(other, 1), **SHORT)})
    for fits, message in [
        ({1: run, 2: run}, "k = 1 has 2 components"),
        ({2: run}, "two or more"),
        ([run, run], "two or more"),
        ({2: run, "3": run}, "Each k"),
        ({2: run, 3: "run"}, "must be a Run"),
        ({2: run, 3: Monitor()}, "k = 3: WAIC needs at least two draws"),
    ]:
        with pytest.raises(InputError, match=message):
            compare(fits)


def test_hooks_and_runs_share_a_table_and_a_likelihood_given_z_is_told():
    x, fits, given = samplers.datasets.acidity(), {}, {}

    def summed(draw):
        return special.logsumexp(oracles.log_joint(x, draw), axis=1)

    def conditional(draw):
        return oracles.log_joint(x, draw)[np.arange(len(x)), draw.z]

    model = samplers.NormalMixture(x, 2)
    fits[1] = given[1] = samplers.sample(samplers.NormalMixture(x, 1), **SHORT)
    fits[2], given[2] = (Hook(log_likelihood=each) for each in (summed, conditional))
    for draw in samplers.stream(model, permute=True, **SHORT):
        fits[2].update(draw), given[2].update(draw)
    table = compare(fits)
    run = compare({1: fits[1], 2: samplers.sample(model, chains=1, permute=True, **SHORT)})
    assert table.chosen == 2
    np.testing.assert_allclose(table.rows[2][:6], run.rows[2][:6], atol=1e-9)
    with pytest.warns(RelabelWarning, match="given the allocations, with k = 2"):
        compare(given)


def command(*arguments):
    short = [f"--{name.replace('_', '-')}={value}" for name, value in SHORT.items()]
    return CliRunner().invoke(main, ["compare", *short, *map(str, arguments)])


def test_the_command_gives_what_the_library_does(tmp_path):
    x = samplers.datasets.acidity()
    models = {k: samplers.NormalMixture(x, k, "fixed_beta") for k in (1, 2, 3)}
    table = compare({k: samplers.sample(each, waic=True, **SHORT) for k, each in models.items()})
    arguments = "acidity", "-k", "1-3", "--prior", "fixed_beta"
    result = command(*arguments, "--plot", tmp_path / "k.svg")
    assert result.stdout == table.summary(warnings=False) + "\n"
    assert result.stderr.count("Warning:") == len(table.warnings) == 1
    assert "WAIC chooses k = 2" in (tmp_path / "k.svg").read_text("utf-8")
    found = json.loads(command(*arguments, "--json").stdout)
    assert found["chosen"] == 2
    assert found["fits"] == [{"k": k, **row._asdict()} for k, row in table.rows.items()]


@pytest.mark.parametrize(
    ("arguments", "status", "message"),
    [
        (["-k", 3], 2, "two or more"),
        (["--model", "poisson", "--weights", "1,1"], 2, "fixes the number"),
        (["-k", "1-99999999999"], 1, "k must be at most"),
        (["--stay", 2], 2, "does not apply"),
    ],
)
def test_the_command_refuses_before_it_samples(arguments, status, message):
    result = command("acidity", *arguments)
    assert (result.exit_code, "Fitting" in result.stderr) == (status, False)
    assert message in result.stderr
