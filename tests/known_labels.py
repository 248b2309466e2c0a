"""Posteriors whose true labels are known, and the share of draws that a method gets wrong.

Each function takes a generator and returns independent draws under their true labels.
"""

import warnings
from functools import partial
from typing import NamedTuple

import numpy as np
from scipy.optimize import linear_sum_assignment

from online_relabel import Draw, relabel

N = 4000


class Posterior(NamedTuple):
    params: dict
    real: int  # the first so many components count
    skipped: int = 0  # the first so many draws have no true labels

    @property
    def axes(self):
        return {"A": (0, 1)} if "A" in self.params else None


def normal(rng, centres, sds):
    return rng.normal(centres, sds, (N, *np.broadcast(centres, sds).shape))


def apart(rng, k=3, gap=10.0):
    params = {"mean": normal(rng, gap * np.arange(k), 1), "variance": rng.gamma(20, 0.05, (N, k))}
    return Posterior(params | {"weight": rng.dirichlet(np.full(k, 30), N)}, k)


def units(rng, k=3):
    mean, precision = normal(rng, 0.005 * np.arange(k), 5e-4), normal(rng, np.full(k, 1e4), 1e3)
    return Posterior({"mean": mean, "precision": precision}, k)


def empties(rng, real=3, k=6, weights=True, dimensions=1, prior=10.0, alpha=0.3):
    """Real components with an sd of 0.2, and empty ones from the prior."""
    is_real = np.arange(k) < real
    places = np.array([rng.permutation(real) for _ in range(dimensions)]).T - (real - 1) / 2
    centres = np.vstack([4 * places, np.zeros((k - real, dimensions))])
    params = {
        "mean": normal(rng, centres, np.where(is_real, 0.2, prior)[:, None]),
        "log_sd": normal(rng, 0, np.where(is_real, 0.1, 1)),
    }
    if weights:
        params["weight"] = rng.dirichlet(np.where(is_real, 60, alpha), N)
    return Posterior(params, real)


def transitions(rng, k=3, alike=2):
    """The first states share a mean. All stay equally long, and differ in where they go."""
    if k == 3:
        moves = np.array([[0, 0.27, 0.03], [0.03, 0, 0.27], [0.15, 0.15, 0]])
    else:
        moves = np.zeros((k, k))
        shares = np.array([rng.permutation(0.5 ** np.arange(k - 1)) for _ in range(k)])
        moves[~np.eye(k, dtype=bool)] = (0.3 * shares / shares.sum(axis=1)[:, None]).ravel()
    rows = [rng.dirichlet(500 * row + 0.5, N) for row in moves + 0.7 * np.eye(k)]
    mean = normal(rng, 3.0 * np.maximum(np.arange(k) - alike + 1, 0), 0.2)
    return Posterior({"mean": mean, "A": np.stack(rows, axis=1)}, k)


def cycle(rng, k=3, alike=2, onward=0.25):
    """The first states share a mean. All stay equally long, and then mostly move on to the next."""
    moves = np.where(np.roll(np.eye(k), 1, axis=1), onward, (0.3 - onward) / (k - 2))
    rows = [rng.dirichlet(500 * row + 0.5, N) for row in np.where(np.eye(k), 0.7, moves)]
    mean = normal(rng, 3.0 * np.maximum(np.arange(k) - alike + 1, 0), 0.2)
    return Posterior({"mean": mean, "A": np.stack(rows, axis=1)}, k)


def noise_matrix(rng, k=8):
    """Means that lie 10 sds apart, beside a matrix that is fresh noise in every draw."""
    return Posterior(
        {"mean": normal(rng, 10.0 * np.arange(k), 1), "A": normal(rng, 0, np.ones((k, k)))}, k
    )


def empty_states(rng, real=3, k=6):
    """Real states seldom move to the empty ones, whose rows come from a sparse prior."""
    is_real = np.arange(k) < real
    counts = np.where(is_real[:, None], np.where(is_real, 20 + 200 * np.eye(k), 0.1), 0.3)
    params = empties(rng, real, k, weights=False).params
    return Posterior(params | {"A": np.stack([rng.dirichlet(row, N) for row in counts], 1)}, real)


def needle(rng, k=3, gap=8.0):
    """One column tells the components apart, and 200 do not."""
    columns = normal(rng, np.zeros((k, 201)), 1)
    columns[:, :, rng.integers(201)] += gap * np.arange(k)
    return Posterior({"x": columns * 10 ** rng.uniform(-3, 3, 201)}, k)


def small_class(rng):
    params = {
        "mean": normal(rng, [0, 3, 6, 4], [0.1, 0.1, 0.1, 2]),
        "log_sd": normal(rng, 0, [0.05, 0.05, 0.05, 0.6]),
    }
    return Posterior(params | {"weight": rng.dirichlet([200, 150, 140, 5], N)}, 4)


def variances(rng, k=3):
    """Mixture components with one mean and different variances."""
    params = {
        "mean": normal(rng, 0, 0.1 * 2 ** np.arange(k)),
        "variance": 4.0 ** np.arange(k) * rng.gamma(50, 0.02, (N, k)),
    }
    return Posterior(params | {"weight": rng.dirichlet(np.full(k, 50), N)}, k)


def widths(rng, k=3, columns=10):
    """Labels whose draws have one centre, and differ only in how far they scatter."""
    return Posterior({"x": normal(rng, np.zeros(columns), 4.0 ** np.arange(k)[:, None])}, k)


def heavy_tails(rng, k=4):
    mean = 12.0 * np.arange(k)[:, None] + rng.standard_t(2, (N, k, 3))
    return Posterior({"mean": mean, "variance": 1 / rng.gamma(0.5, 1, (N, k))}, k)


def huge_value(rng, size=1e20):
    posterior = apart(rng)
    posterior.params["variance"][rng.choice([0, 1, 5, 50, 500]), rng.integers(3)] = size
    return posterior


def wild_start(rng, count=30, base=apart):
    posterior, size = base(rng), 10 ** rng.uniform(1, 6)
    for values in posterior.params.values():
        values[:count] = size * rng.normal(size=values[:count].shape)
    return posterior._replace(skipped=count)


def awkward_columns(rng, k=4):
    """Beside the means: columns that are constant, for all or some labels, or nearly."""
    is_first = np.arange(k) == 0
    params = {
        "mean": normal(rng, 8.0 * np.arange(k), 1),
        "constant": np.ones((N, k)),
        "pinned": normal(rng, 0, np.where(is_first, 0, 1)),
        "count": rng.poisson(1, (N, k)),
        "flag": rng.integers(2, size=(N, k)),
        "rare": (rng.random((N, k)) < 0.05) * rng.random((N, k)),
        "position": np.tile(np.arange(k), (N, 1)),  # `shuffled` leaves this one in place
    }
    return Posterior(params, k)


def shares(rng, real=4, k=8):
    """The shares of 12 groups of ten observations that each component holds."""
    own = np.eye(k)[np.arange(12) % real]
    probs = 0.9 * own + 0.09 * (np.arange(k) < real) / real + 0.01 / k
    return Posterior({"share": rng.multinomial(10, probs, (N, 12)).swapaxes(1, 2) / 10}, real)


POSTERIORS = {
    "Well apart": apart,
    "Well apart, k = 50": partial(apart, k=50),
    "Close means, noisy precision": units,
    "Close means, noisy precision, k = 8": partial(units, k=8),
    "3 real of 6": empties,
    "3 real of 6, narrow prior": partial(empties, prior=2.0),
    "4 real of 20": partial(empties, real=4, k=20),
    "4 real of 20, weights down to 1e-300": partial(empties, real=4, k=20, alpha=0.01),
    "3 real of 6, weights often zero": partial(empties, alpha=0.001),
    "10 real of 50": partial(empties, real=10, k=50),
    "3 real of 6, no weights, 3 dimensions": partial(empties, weights=False, dimensions=3),
    "4 real of 20, no weights, 3 dimensions": partial(
        empties, real=4, k=20, weights=False, dimensions=3
    ),
    "3 real of 6, no weights": partial(empties, weights=False),
    "2 of 3 states differ only in transitions": transitions,
    "4 of 6 states differ only in transitions": partial(transitions, k=6, alike=4),
    "5 of 5 states differ only in transitions": partial(transitions, k=5, alike=5),
    "2 of 3 states differ only in their place in a cycle": cycle,
    "4 of 5 states differ only in their place in a cycle": partial(cycle, k=5, alike=4),
    "Well apart, beside a matrix of noise": noise_matrix,
    "3 real states of 6": empty_states,
    "One signal, 200 noisy columns": needle,
    "One signal, 200 noisy columns, k = 6": partial(needle, k=6),
    "A small, uncertain class": small_class,
    "One mean, different variances": variances,
    "One centre, different scatter": widths,
    "Heavy tails": heavy_tails,
    "One value of 1e20": huge_value,
    "One value of 1e139": partial(huge_value, size=1e139),
    "1 wild first draw": partial(wild_start, count=1),
    "30 wild first draws": wild_start,
    "30 wild first draws, 4 real of 20": partial(wild_start, base=partial(empties, real=4, k=20)),
    "Constant, discrete and fixed columns": awkward_columns,
    "Shares of allocations": shares,
}


def shuffled(posterior, rng):
    """Return the draws under random labels, and the true label of each component."""
    k = next(iter(posterior.params.values())).shape[1]
    truth, t = rng.permuted(np.tile(np.arange(k), (N, 1)), axis=1), np.arange(N)[:, None]
    params = {name: values[t, truth] for name, values in posterior.params.items()}
    if "A" in params:
        params["A"] = np.take_along_axis(params["A"], truth[:, None], axis=2)
    if "position" in params:
        params["position"] = posterior.params["position"]
    return params, truth


def permutations_by(relabeller, params):
    """Feed the draws in their order, as four chains that take turns."""
    chains = {n: x.reshape(-1, 4, *x.shape[1:]).swapaxes(0, 1) for n, x in params.items()}
    k = next(iter(params.values())).shape[1]
    with warnings.catch_warnings():  # only the labels count here
        warnings.filterwarnings("ignore", "The result is not trusted|Stale|.* several axes")
        out = relabel(Draw(chains), relabeller, params=list(chains))
    return out.permutation.swapaxes(0, 1).reshape(-1, k)


def share_wrong(posterior, truth, permutations):
    """Count draws in which a real component lacks its label, under the best one renaming."""
    held = np.take_along_axis(truth, permutations, axis=1)[posterior.skipped :]
    real = np.arange(posterior.real)
    labels = linear_sum_assignment((held == real[:, None, None]).sum(axis=1), maximize=True)[1]
    return (held[:, labels] != real).any(axis=1).mean()


def measured(make_posterior, method, seed, warm=False):
    """Return the share wrong; if `warm`, after `find_reference` on every twentieth draw."""
    rng = np.random.default_rng(seed)
    posterior = make_posterior(rng)
    params, truth = shuffled(posterior, rng)
    relabeller = method(axes=posterior.axes)
    if warm:
        relabeller.find_reference({n: x[t] for n, x in params.items()} for t in range(0, N, 20))
    return share_wrong(posterior, truth, permutations_by(relabeller, params))


def bayes_error_without_weights(seed):
    """Return the share wrong of `empties(weights=False)` under its true densities."""
    posterior = empties(np.random.default_rng(seed), weights=False)
    mean, log_sd = posterior.params["mean"][..., 0], posterior.params["log_sd"]
    centres = mean[:, :3].mean(axis=0).round()[:, None, None]
    costs = ((mean - centres) / 0.2) ** 2 + (log_sd / 0.1) ** 2 - (mean / 10) ** 2 - log_sd**2
    return np.mean(
        [linear_sum_assignment(c)[1].tolist() != [0, 1, 2] for c in costs.swapaxes(0, 1)]
    )
