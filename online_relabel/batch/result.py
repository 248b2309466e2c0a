"""What a batch method returns."""

from __future__ import annotations

from collections.abc import Mapping
from dataclasses import dataclass, field
from typing import Any

import numpy as np
from numpy.typing import NDArray

from ..arrays import Floats, Ints
from ..checks import InputError, real_array
from ..layout import Axes, Layout
from ..stack import permuted_along


@dataclass(frozen=True, eq=False)
class Labelling:
    """The best labels that any start of a batch method reached.

    Attributes
    ----------
    permutations : ndarray of shape (draws, k)
        Component ``j`` of a relabelled draw is component ``permutations[draw, j]`` of the input.
    history : ndarray
        The method's loss after each iteration of that start, as a mean over the draws.
    converged : bool
        Whether the loss stopped falling within the iterations allowed.
    modes : ndarray of shape (draws,), or None
        Each draw's mode, numbered by falling share, from the methods that find modes.
    loss_by_count : dict of int to float
        From those methods: the loss for each number of modes or clusters that was tried.
    clusters : ndarray of shape (draws, k), or None
        From `constrained_clustering`: the cluster of each relabelled component.
    dropped : ndarray of bool, shape (draws,), or None
        From `fruehwirth_schnatter`: the draws that it leaves out.

    Examples
    --------
    >>> from online_relabel import batch
    >>> draws = {"mean": [[1.0, 5.0], [5.1, 1.1]]}
    >>> batch.k_means(draws).apply(draws)["mean"]
    array([[1. , 5. ],
           [1.1, 5.1]])
    """

    permutations: Ints = field(repr=False)
    history: Floats
    converged: bool
    modes: Ints | None = field(default=None, repr=False)
    loss_by_count: dict[int, float] = field(default_factory=dict)
    clusters: Ints | None = field(default=None, repr=False)
    dropped: NDArray[np.bool_] | None = field(default=None, repr=False)

    @property
    def loss(self) -> float:
        """The final loss."""
        return float(self.history[-1])

    @property
    def iterations(self) -> int:
        """The passes over the draws that the best start made."""
        return len(self.history)

    def apply(self, draws: Any, axes: Axes | None = None) -> Any:
        """Return relabelled copies of parameter draws.

        Parameters
        ----------
        draws : mapping of str to array_like, or array_like
            Of shape ``(draws, ...)``, or ``(chain, draw, ...)`` as in ``run.draws``.
        axes : mapping of str to tuple of int, optional
            The component axes where they are not the first, not counting those of the draws.

        Returns
        -------
        dict or ndarray
        """
        if not isinstance(draws, Mapping):
            return self.apply({"draws": draws}, axes)["draws"]
        arrays, (count, k) = (
            {n: real_array(n, x) for n, x in draws.items()},
            self.permutations.shape,
        )
        shape = next(iter(arrays.values())).shape if arrays else ()
        leading = shape[:1] if shape[:1] == (count,) else shape[:2]
        if np.prod(leading) != count or any(
            x.shape[: len(leading)] != leading for x in arrays.values()
        ):
            raise InputError(f"Every array must start with the {count} draws that were labelled.")
        layout = Layout({name: x.shape[len(leading) :] for name, x in arrays.items()}, axes, k)
        if layout.k != k:
            raise InputError(f"The draws have {layout.k} components, but the labels are for {k}.")
        orders = self.permutations.reshape(*leading, k)
        return {n: permuted_along(x, layout.axes[n], orders).copy() for n, x in arrays.items()}
