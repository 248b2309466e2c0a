"""Whether a fixed reference of the observations' labels has misled a relabeller.

A first draw from the prior may put two clusters in one class. It then cannot tell them apart,
however distinct they are in every later draw.
"""

import numpy as np

from ..kernels import Array, Floats, Ints, Solver, new_solver, solve
from ..symmetry import thinned

_DRAWS, _MOST_OBSERVATIONS = 256, 1000
_UNLIKE = 2.0  # a misfit is plainly greater than another if it is so many times as large,
_LEAST_MISFIT = 0.03  # and greater by this share of the observations


class ReferenceCheck:
    """Keeps the latest classifications that a relabeller gave, to hold against its reference.

    Parameters
    ----------
    reference
        A label for each observation, or (n, k) weights.
    """

    def __init__(self, reference: Array, k: int) -> None:
        self._some, self._k, self._count = thinned(len(reference), _MOST_OBSERVATIONS), k, 0
        own = reference[self._some]
        self._reference = own if own.ndim == 1 else own.argmax(axis=1)
        self._ring = np.zeros((_DRAWS, len(own)), np.int16)

    def take(self, z: Ints, log_probs: Floats, permutation: Ints) -> None:
        """Take a draw's allocations, or if they are empty its probabilities, and its new labels."""
        classes = z[self._some] if len(z) else log_probs[self._some].argmax(axis=1)
        self._ring[self._count % _DRAWS] = permutation.argsort()[classes]
        self._count += 1

    def has_misled(self) -> bool:
        """Tell whether the reference is unlike the draws, and a typical draw would label better."""
        draws, solver = self._ring[: self._count].astype(np.int64), new_solver(self._k)
        if not len(draws):
            return False
        typical = draws[(self._count - 1) % _DRAWS]
        for _ in range(2):  # the latest draw is a start, and the commonest labels are better
            matched = np.array([self._matched(draw, typical, solver) for draw in draws])
            typical = self._commonest(matched)
        least = (matched != typical).mean(axis=1)
        of_reference = (self._matched(self._reference, typical, solver) != typical).mean()
        if of_reference < _UNLIKE * np.median(least) + _LEAST_MISFIT:
            return False
        renamed = self._matched(np.tile(typical, len(draws)), draws.ravel(), solver)
        as_given = (draws != renamed.reshape(draws.shape)).mean(axis=1)
        return bool((as_given > _UNLIKE * least + _LEAST_MISFIT).any())

    def _matched(self, classes: Ints, target: Ints, solver: Solver) -> Ints:
        """Return classes under the names by which they agree most with the target."""
        k = self._k
        solver.cost[:] = -np.bincount(k * classes + target, minlength=k * k).reshape(k, k)
        solve(solver, names := np.empty(k, np.int64))
        return names[classes]

    def _commonest(self, draws: Ints) -> Ints:
        """Return each observation's commonest label."""
        n = draws.shape[1]
        counts = np.bincount((self._k * np.arange(n) + draws).ravel(), minlength=n * self._k)
        return counts.reshape(n, self._k).argmax(axis=1)  # type: ignore[no-any-return]
