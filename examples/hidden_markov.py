"""A hand-written Gibbs sampler for a hidden Markov model, relabelled as it runs.

Each state emits a normal with its own mean and unit variance. Every chain is steady, but each
settles on its own labels, so the raw R-hat is huge.
"""

import numpy as np

from online_relabel import ECR, Draw, Monitor

TRANSITIONS = np.array([[0.85, 0.10, 0.05], [0.10, 0.55, 0.35], [0.35, 0.15, 0.50]])
MEANS = np.array([-5.0, 0.0, 5.0])
K = len(MEANS)


def simulate(n, rng):
    """Return observations and their true states."""
    states = np.zeros(n, int)
    for t in range(1, n):
        states[t] = rng.choice(K, p=TRANSITIONS[states[t - 1]])
    return rng.normal(MEANS[states]), states


def draw_states(y, transitions, means, rng):
    """Filter forwards, then sample backwards."""
    filtered = np.exp(-0.5 * (y[:, None] - means) ** 2)
    for t in range(1, len(y)):
        filtered[t] *= filtered[t - 1] @ transitions
        filtered[t] /= filtered[t].sum()
    states, uniforms = np.empty(len(y), int), rng.random(len(y))
    for t in reversed(range(len(y))):
        odds = filtered[t] * (transitions[:, states[t + 1]] if t + 1 < len(y) else 1)
        states[t] = odds.cumsum().searchsorted(uniforms[t] * odds.sum())
    return states


def gibbs(y, rng):
    """Yield draws for ever, under flat Dirichlet and N(0, 10²) priors."""
    transitions, means = np.full((K, K), 1 / K), rng.permutation(np.linspace(y.min(), y.max(), K))
    while True:
        states = draw_states(y, transitions, means, rng)
        yield Draw({"transitions": transitions, "mean": means}, z=states)
        moves = np.zeros((K, K))
        np.add.at(moves, (states[:-1], states[1:]), 1)
        transitions = np.array([rng.dirichlet(1 + row) for row in moves])
        precision = np.bincount(states, minlength=K) + 0.01
        means = rng.normal(np.bincount(states, y, K) / precision, precision**-0.5)


def main(draws=200, burn_in=30, chains=4):
    """Return monitors of the raw and of the relabelled draws."""
    rng = np.random.default_rng(1)
    y, _ = simulate(300, rng)
    samplers = [gibbs(y, rng) for _ in range(chains)]

    relabeller = ECR(axes={"transitions": (0, 1)}, seed=1)  # one for all chains
    raw, relabelled = Monitor(chains), Monitor(chains)
    for sweep in range(burn_in + draws):
        for chain, sampler in enumerate(samplers):
            draw = next(sampler)
            if sweep >= burn_in:
                raw.update(draw, chain)
                relabelled.update(relabeller.update(draw), chain)
    return raw, relabelled


if __name__ == "__main__":
    raw, relabelled = main()
    print(f"Largest R-hat: {raw.max_rhat:.2f} raw, {relabelled.max_rhat:.2f} relabelled\n")
    print(relabelled.summary())
