"""Sequences and answers whose truth is known; bench/ uses these too."""

import numpy as np

# Not symmetric, so that a matrix permuted along one axis, or by the inverse, would show.
TRANSITION = np.array([[0.9, 0.08, 0.02], [0.03, 0.8, 0.17], [0.2, 0.05, 0.75]])
WEIGHTS = np.array([0.5, 0.3, 0.2])
YES = np.array([[0.9] * 8, [0.85] * 4 + [0.15] * 4, [0.1, 0.2] * 4])


def chain_of(n, rng, transition=TRANSITION):
    states, sums = [0], transition.cumsum(axis=1)[:, :-1].tolist()
    for share in rng.random(n - 1).tolist():
        states.append(sum(share > each for each in sums[states[-1]]))
    return np.array(states)


def answers(n, rng):
    z = rng.choice(3, n, p=WEIGHTS)
    return (rng.random((n, 8)) < YES[z]).astype(int), z


def markov_statistics(rates, transition):
    """What does not depend on the labels."""
    staying = transition.diagonal(axis1=-2, axis2=-1)
    flows = np.einsum("...i,...ij,...j->...", rates, transition, rates**2) / 1e4
    return np.concatenate([np.sort(rates), np.sort(staying), flows[..., None]], axis=-1)


def class_statistics(weights, yes):
    neighbours = np.einsum("...j,...ji->...i", weights, yes[..., :-1] * yes[..., 1:])
    return np.concatenate([np.sort(weights), np.sort(yes.mean(axis=-1)), neighbours], axis=-1)
