"""What a batch method returns."""

from dataclasses import dataclass, field
from typing import Any

import numpy as np

from .. import checks
from ..checks import InputError
from ..draws import Axes, ChainDraws, Draw, Layout, parts_of, permuted_stack
from ..io import is_array, source_of
from ..kernels import Floats, Ints, Mask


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
    dropped: Mask | None = field(default=None, repr=False)

    @property
    def loss(self) -> float:
        """The final loss."""
        return float(self.history[-1])

    @property
    def iterations(self) -> int:
        """The passes over the draws that the best start made."""
        return len(self.history)

    def apply(self, draws: Any, axes: Axes | None = None) -> Any:
        """Return relabelled copies of the draws.

        Parameters
        ----------
        draws : anything that the batch methods take
            Arrays may also have shape ``(chain, draw, ...)``, as in ``run.draws``. An integer
            variable named ``z`` holds allocations, and is renamed to match.
        axes : mapping of str to tuple of int, optional
            The component axes where they are not the first, not counting those of the draws.

        Returns
        -------
        dict, Draw or ndarray
            An array or a `Draw` for one, and otherwise a dict.
        """
        if isinstance(draws, ChainDraws):  # they keep their shape
            draws, axes = dict(draws), {**draws.axes, **(axes or {})}
        source, (count, k) = source_of(draws), self.permutations.shape
        stack, parts = source.stack, list(parts_of(source.stack).values())
        shape = parts[0].shape if parts else ()
        leading = shape[:1] if shape[:1] == (count,) else shape[:2]
        if np.prod(leading) != count or any(x.shape[: len(leading)] != leading for x in parts):
            raise InputError(f"Every array must start with the {count} draws that were labelled.")
        shapes = {name: x.shape[len(leading) :] for name, x in source.arrays.items()}
        layout = Layout(shapes, {**source.axes, **(axes or {})}, k)
        tables = [x for x in (stack.probs, stack.log_probs) if x is not None]
        if layout.k != k or any(x.shape[len(leading) + 1 :] != (k,) for x in tables):
            raise InputError(f"The labels are for {k} components, unlike these draws.")
        if stack.z is not None:
            checks.labels("z", stack.z, k)
        out = permuted_stack(stack, layout, self.permutations.reshape(*leading, k))
        if isinstance(draws, Draw):
            return out
        arrays = {name: np.array(x) for name, x in out.items()}
        return (
            arrays["draws"] if is_array(draws) else arrays | ({} if out.z is None else {"z": out.z})
        )
