"""Slow, plain versions of what the library computes. None of them calls it."""

from functools import cache
from itertools import permutations
from pathlib import Path

import numpy as np
from scipy import special, stats

DATA = Path(__file__).parent / "data"
ROOT = Path(__file__).parents[1]
COMPONENT_NAMES = ("weight", "mean", "variance")


@cache
def all_permutations(k):
    return np.array(list(permutations(range(k))))


def assert_least(loss, permutation):
    """`loss` maps an (m, k) stack of permutations to m losses."""
    best = loss(all_permutations(len(permutation))).min()
    np.testing.assert_allclose(loss(permutation[None])[0], best, rtol=1e-9, atol=1e-12)


def rows_of(params):
    return np.column_stack([params[name] for name in COMPONENT_NAMES])


def permuted(params, order):
    return {name: value[order] if np.ndim(value) else value for name, value in params.items()}


def log_joint(x, params):
    with np.errstate(divide="ignore"):
        log_weights = np.log(params["weight"])
    return log_weights + stats.norm.logpdf(x[:, None], params["mean"], params["variance"] ** 0.5)


def log_probs(x, params):
    return special.log_softmax(log_joint(x, params), axis=1)


def mcse(chains, batches=20):
    """The Monte Carlo error of the mean of (chain, draw, ...), by batch means."""
    length = chains.shape[1] // batches
    means = chains[:, : batches * length].reshape(-1, length, *chains.shape[2:]).mean(axis=1)
    return means.std(axis=0, ddof=1) / np.sqrt(len(means))


class PlainNormalMixture:
    """A user's own model, with the fixed-β prior of Yao and Lindsay (2009)."""

    def __init__(self, x, beta=None):
        self.x, self.xi, self.kappa = x, x.mean(), np.ptp(x) ** -2
        self.beta = beta or np.ptp(x) ** 2 / 200

    def log_probs(self, params):
        squares = (self.x[:, None] - params["mean"]) ** 2 / params["variance"]
        with np.errstate(divide="ignore"):
            return np.log(params["weight"]) - (np.log(params["variance"]) + squares) / 2

    def ecm_step(self, params):
        p = special.softmax(self.log_probs(params), axis=1)
        counts, precision = p.sum(axis=0), 1 / params["variance"]
        mean = (precision * (self.x @ p) + self.kappa * self.xi) / (precision * counts + self.kappa)
        rate = self.beta + (p * (self.x[:, None] - mean) ** 2).sum(axis=0) / 2
        return {"weight": counts / len(self.x), "mean": mean, "variance": rate / (1 + counts / 2)}

    def log_posterior(self, params):
        prior = stats.norm.logpdf(params["mean"], self.xi, self.kappa**-0.5)
        prior += stats.gamma.logpdf(1 / params["variance"], 2, scale=1 / self.beta)
        return special.logsumexp(self.log_probs(params), axis=1).sum() + prior.sum()

    def mode_from(self, params):
        for _ in range(50_000):
            params, before = self.ecm_step(params), params
            if np.abs(rows_of(params) - rows_of(before)).max() < 1e-11:
                return params
        raise AssertionError("the ascent did not converge")


def textbook_waic(log_likelihood):
    """Return elpd, se and p from all (..., n) terms, as in Vehtari, Gelman and Gabry (2017)."""
    table = np.reshape(log_likelihood, (-1, np.shape(log_likelihood)[-1]))
    penalties = table.var(axis=0, ddof=1)
    terms = special.logsumexp(table, axis=0) - np.log(len(table)) - penalties
    return terms.sum(), np.sqrt(len(terms) * terms.var(ddof=1)), penalties.sum()
