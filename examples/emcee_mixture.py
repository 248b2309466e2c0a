"""Relabelled estimates from emcee, with no chain stored.

Each walker counts as a chain. Walkers are not independent, so take a low R-hat as a necessary
sign of convergence and no more.
"""

import emcee
import numpy as np

from online_relabel import MinimumVariance, Monitor

K, WALKERS = 3, 24
DATA = np.random.default_rng(1).normal(np.repeat([-6.0, 0.0, 6.0], 40))


def log_posterior(means):
    """Return it for each walker: equal weights, unit variances and N(0, 10²) priors."""
    logs = -0.5 * (DATA[:, None, None] - means) ** 2
    return np.logaddexp.reduce(logs, axis=2).sum(axis=0) - 0.005 * (means**2).sum(axis=1)


def main(steps=2000, burn_in=500):
    """Return monitors of the raw and of the relabelled draws."""
    rng = np.random.default_rng(1)
    # Walkers that start under different labels keep them.
    start = rng.permuted(rng.normal([-6.0, 0.0, 6.0], 0.3, (WALKERS, K)), axis=1)
    moves = emcee.moves.GaussianMove(0.03)  # the stretch move is poor at walkers this far apart
    sampler = emcee.EnsembleSampler(WALKERS, K, log_posterior, moves=moves, vectorize=True)
    state = emcee.State(start, random_state=np.random.RandomState(1).get_state())

    relabeller, raw, relabelled = MinimumVariance(), Monitor(WALKERS), Monitor(WALKERS)
    for step, now in enumerate(sampler.sample(state, iterations=burn_in + steps, store=False)):
        if step >= burn_in:
            # emcee overwrites coords in place. That is safe here: update() keeps no reference.
            for walker, means in enumerate(now.coords):
                raw.update({"mean": means}, walker)
                relabelled.update(relabeller.update({"mean": means}), walker)
    return raw, relabelled


if __name__ == "__main__":
    raw, relabelled = main()
    print(f"Largest R-hat: {raw.max_rhat:.2f} raw, {relabelled.max_rhat:.2f} relabelled\n")
    print(relabelled.summary())
