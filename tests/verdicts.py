"""Simulated posteriors for the verdict: clean, or with a fault planted."""

import warnings

import numpy as np

from online_relabel import Monitor, align

from .random_models import SWITCHING, spells_of

CLEAN = ("none", "heavy tails", "autocorrelated", "labels alone", "one chain")
FAULTS = ("twins", "odd chain", "odd draws", "merged clusters", "drift", "a handful")
KINDS = [*CLEAN[:1], *FAULTS, *CLEAN[1:]]  # a kind's place is part of its seed
# These concern a shared scalar, or whole chains.
CLEAN += ("a Cauchy scalar", "a skewed scalar", "a discrete scalar", "a sticky scalar")
FAULTS += (
    "another spread", "a frozen chain", "shifted Cauchy", "shift among wild draws", "a far start",
    "a copied chain", "swapped axes", "an angle",
)  # fmt: skip
KINDS += [kind for kind in CLEAN + FAULTS if kind not in KINDS]


def noise(rng, kind, shape):
    if kind == "heavy tails":
        return rng.standard_t(rng.uniform(2, 4), shape)
    values, memory = rng.normal(size=shape), rng.uniform(0.5, 0.8) * (kind == "autocorrelated")
    for t in range(1, shape[1] if memory else 0):
        values[:, t] = memory * values[:, t - 1] + (1 - memory**2) ** 0.5 * values[:, t]
    return values


def partitions(rng, k, chains, length, is_merged):
    """Return allocations alone, of which a few stray in each draw."""
    home, odd = np.arange(rng.integers(10, 30) * k) % k, [int(rng.integers(chains))] * is_merged
    is_astray = rng.random((chains, length, len(home))) < rng.uniform(0.01, 0.1)
    z = np.where(is_astray, rng.integers(k, size=is_astray.shape), home)
    z[odd] = np.where(z[odd] == 1, 0, z[odd])
    return {"z": np.take_along_axis(orders_of(rng, k, chains, length).argsort(), z, -1)}, odd


def orders_of(rng, k, chains, length):
    orders = rng.permuted(np.tile(np.arange(k), (chains * length, 1)), axis=1)
    return orders[spells_of(rng, rng.choice(SWITCHING), chains, length)]


def in_one_chain(values, chain, own):
    values[chain] = own
    return values


def cauchy(rng, normal):
    return normal / rng.normal(size=normal.shape)


def discrete(rng, normal, _):
    if rng.random() < 0.5:
        return rng.poisson(10 ** rng.uniform(-2, 1), normal.shape).astype(float)
    return (rng.random(normal.shape) < 10 ** rng.uniform(-3, 0)).astype(float)


def sticky(rng, normal, _):
    """A Metropolis step that accepts from a third to all of its independent proposals."""
    is_new = rng.random(normal.shape) < rng.uniform(1 / 3, 1)
    latest = np.maximum.accumulate(is_new * np.arange(normal.shape[1]), axis=1)
    return np.take_along_axis(normal, latest, axis=1)


def shift_among_wild_draws(rng, normal, chain):
    shifted = in_one_chain(normal, chain, normal[chain] + rng.uniform(2, 5))
    return np.where(rng.random(normal.shape) < 0.02, rng.normal(0, 300, normal.shape), shifted)


def far_start(rng, normal, _):
    """All chains come in from 100 to 1,000 sds away, within 3 to 15 draws."""
    left = np.linspace(1, 0, rng.integers(3, 16)) ** 2
    normal[:, : len(left)] += 10 ** rng.uniform(2, 3) * left
    return normal


def swapped_axes(seed):
    """Return (draw, walker, ...) arrays of 16 to 64 walkers, with autocorrelation 0.5 to 0.99."""
    rng = np.random.default_rng([seed, KINDS.index("swapped axes")])
    values = rng.normal(size=(rng.integers(30, 100), rng.integers(16, 65), rng.integers(2, 6)))
    memory = rng.uniform(0.5, 0.99)
    for t in range(1, len(values)):
        values[t] = memory * values[t - 1] + (1 - memory**2) ** 0.5 * values[t]
    return {"mu": values + 10 * np.arange(values.shape[2])}, []


SCALARS = {
    "a Cauchy scalar": lambda rng, x, _: cauchy(rng, x),
    "a skewed scalar": lambda rng, x, _: np.exp(rng.uniform(1, 4) * x),
    "a discrete scalar": discrete,
    "a sticky scalar": sticky,
    "another spread": lambda rng, x, c: in_one_chain(
        x, c, x[c] * rng.uniform(4, 10) ** rng.choice([-1, 1])
    ),
    "a frozen chain": lambda rng, x, c: in_one_chain(x, c, rng.uniform(-0.3, 0.3)),
    "shifted Cauchy": lambda rng, x, c: cauchy(rng, x) + in_one_chain(0 * x, c, rng.uniform(4, 8)),
    "shift among wild draws": shift_among_wild_draws,
    "a far start": far_start,
    "an angle": lambda rng, x, _: (rng.uniform(0.02, 0.5) * (x + rng.uniform(-2, 2))) % (2 * np.pi),
}


def posterior(seed, fault):
    """Return scrambled draws, and the odd chain if there is one."""
    if fault == "swapped axes":
        return swapped_axes(seed)
    rng = np.random.default_rng([seed, KINDS.index(fault)])
    k, chains, length = (
        int(rng.integers(2, 9)),
        int(rng.integers(3, 7)),
        int(rng.integers(200, 600)),
    )
    chains = 1 if fault in ("one chain", "drift") else chains
    length = int(rng.integers(1, 4)) if fault == "a handful" else length
    length = int(rng.integers(1000, 2000)) if fault == "autocorrelated" else length
    if fault in ("labels alone", "merged clusters"):
        return partitions(rng, k, chains, length, fault == "merged clusters")
    spare = int(rng.choice([0, 0, 4])) * (k > 2)
    shape, is_real = (chains, length, k + spare), np.arange(k + spare) < k
    centres = {"mu": rng.permutation(k) * rng.uniform(6, 20), "log_sd": rng.normal(0, 3, k)}
    if fault == "twins":
        for each in centres.values():
            each[1] = each[0]
    draws = {
        name: np.pad(each, (0, spare)) + np.where(is_real, 1, 50) * noise(rng, fault, shape)
        for name, each in centres.items()
    }
    draws["w"] = rng.dirichlet(np.where(is_real, rng.uniform(50, 200, k + spare), 0.3), shape[:2])
    draws["lp__"], odd = rng.normal(-100, 2, shape[:2]), []
    if fault == "odd chain":
        odd = [int(rng.integers(chains))]
        draws[rng.choice(list(centres))][odd[0], :, rng.integers(k)] += rng.choice(
            [-1, 1]
        ) * rng.uniform(4, 30)
        draws["lp__"][odd] -= 40
    if fault == "odd draws":  # 3 to 10% of them are in another optimum
        is_odd = rng.random(shape[:2]) < rng.uniform(0.03, 0.1)
        draws["log_sd"][is_odd, rng.integers(k)] += rng.choice([-1, 1]) * rng.uniform(20, 40)
    if fault == "drift":
        draws["log_sd"][..., rng.integers(k)] += np.linspace(0, rng.uniform(2, 6), length)
    if fault in SCALARS:
        draws["s"] = SCALARS[fault](rng, rng.normal(size=shape[:2]), int(rng.integers(chains)))
    if fault == "a copied chain":
        source, copy = rng.choice(chains, 2, replace=False)
        for each in draws.values():
            each[copy] = each[source]
    orders = orders_of(rng, k + spare, chains, length)
    draws = {n: np.take_along_axis(x, orders, -1) if x.ndim > 2 else x for n, x in draws.items()}
    return draws, odd


def tally(fault, seeds):
    """Return how many are called untrusted, and in how many the odd chains are rightly named.

    If the chain that differs in a scalar has labels of its own too, `align` rightly cannot tell it
    from a stale one. It then names the scalar as such, and a monitor judges the relabelled draws.
    """
    untrusted = named = 0
    for seed in seeds:
        draws, odd = posterior(seed, fault)
        with warnings.catch_warnings(action="ignore", category=UserWarning):
            result = align(draws)
        if "s" in result.stale and fault in FAULTS:
            relabelled, result = result.draws, Monitor(len(result.counts))
            result.extend(relabelled)
        untrusted, named = untrusted + (not result.trusted), named + (result.odd_chains == odd)
    return untrusted, named
