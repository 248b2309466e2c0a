"""Streams in which the number of components changes."""

from collections.abc import Callable
from copy import copy, deepcopy
from typing import Any

import numpy as np

from ..checks import InputError, chain_number, whole_number
from ..draws import (
    Axes,
    Draw,
    DrawLike,
    Packing,
    Shapes,
    as_draw,
    component_axes,
    layout_of,
    shapes_of,
)
from ..locking import Lock, one_at_a_time
from ..method import (
    BoundModel,
    CompiledRelabeller,
    Model,
    Relabeller,
    reference_draws,
    require_relabeller,
    stepper_of,
)
from ..monitor import Monitor
from ..pickles import Portable
from ..streaming.robust import Robust


@one_at_a_time(but=())
class VaryingK(Portable):
    """One relabeller and one monitor for each k, for reversible-jump samplers.

    Parameters
    ----------
    relabeller : Relabeller or callable, optional
        A new relabeller, which is copied for each k, or a function from k to one.
        `Robust` by default.
    chains : int
        The number of chains.
    axes : mapping of str to tuple of int, optional
        The component axes, by which k is read. Bundled relabellers are given them too.
    model : callable, optional
        A function from k to a `Model`. A bundled relabeller then takes its reference from that
        model's best mode, as in `samplers.sample`, and not from the first draw of that k.

    Attributes
    ----------
    relabellers, monitors : dict
        For each k seen so far. A chain's draws of one k count as one chain of that monitor.
        Draws with no components have neither, and count only towards `shares`.

    Examples
    --------
    >>> stream = VaryingK()
    >>> for means in [5.0, 1.0], [9.0, 1.2, 5.1], [1.2, 5.2]:
    ...     out = stream.update({"mean": means})
    >>> stream.monitors[2].mean["mean"], round(stream.shares[2], 2)
    (array([1.1, 5.1]), 0.67)
    """

    def __init__(
        self,
        relabeller: Relabeller | Callable[[int], Relabeller] | None = None,
        *,
        chains: int = 1,
        axes: Axes | None = None,
        model: Callable[[int], Model] | None = None,
    ) -> None:
        if not (model is None or callable(model)):
            raise InputError(f"model must be a function from k to a model, not {model!r}.")
        self._model = model
        if relabeller is None:
            relabeller = Robust()
        if isinstance(relabeller, type) or not callable(relabeller):
            require_relabeller(relabeller)
        self._source: Any = deepcopy(relabeller)
        self._chains = whole_number("chains", chains, least=1)
        stepper = stepper_of(relabeller)
        self._axes = (stepper.settings.axes if stepper else {}) | dict(axes or {})
        self._known: dict[Any, tuple[int, Packing]] = {}
        self._without_components, self.lock = 0, Lock()
        self.relabellers: dict[int, Relabeller] = {}
        self.monitors: dict[int, Monitor] = {}

    @property
    def shares(self) -> dict[int, float]:
        """The fraction of all draws that had each k."""
        counts = {k: int(self.monitors[k].counts.sum()) for k in sorted(self.monitors)}
        if self._without_components:
            counts = {0: self._without_components} | counts
        return {k: count / sum(counts.values()) for k, count in counts.items()}

    def update(self, draw: DrawLike, chain: int = 0) -> Draw:
        """Relabel a draw among those with its k, and monitor it.

        Parameters
        ----------
        draw : Draw, mapping of str to array_like, or array_like of shape (k, p)
            The chain's current state.
        chain : int
            From 0 to ``chains - 1``.

        Returns
        -------
        Draw
            The relabelled copy. A refused draw leaves everything as it was.
        """
        chain = chain_number(chain, self._chains)
        draw = as_draw(draw)
        shapes = shapes_of(draw.arrays)
        if self._has_no_components(shapes):
            return self._count_empty(draw)
        key = (*shapes.items(), np.shape(draw.probs), np.shape(draw.log_probs))
        k, packing = self._known.get(key) or (self._count_components(draw), Packing(shapes))
        monitor = self.monitors.get(k) or Monitor(self._chains)
        # What the monitor would refuse must not reach the relabeller first.
        if key not in self._known:
            packing = next((own for each, own in self._known.values() if each == k), packing)
        packing.pack(draw.arrays, np.empty(packing.size))
        relabeller = self.relabellers[k] if k in self.relabellers else self._new_relabeller(k, draw)
        out = relabeller.update(draw)
        monitor.update(out, chain)
        self._known[key], self.relabellers[k], self.monitors[k] = (k, packing), relabeller, monitor
        return out

    def _has_no_components(self, shapes: Shapes) -> bool:
        """Tell whether there are component axes, and all have length 0."""
        if not any(0 in shape for shape in shapes.values()):
            return False
        lengths = set[int]()
        for name, shape in shapes.items():
            if shape == (0,) and self._axes.get(name) != ():  # a plain [] has lost its other axes
                lengths.add(0)
            elif shape:
                axes = component_axes(name, shape, self._axes.get(name, 0))
                lengths.update(shape[axis] for axis in axes)
        return lengths == {0}

    def _count_empty(self, draw: Draw) -> Draw:
        """Count a draw that has no components, and return its copy."""
        out = deepcopy(draw)
        out.permutation = np.empty(0, np.int64)
        self._without_components += 1
        return out

    def _count_components(self, draw: Draw) -> int:
        """Return k. Allocations alone do not show it, as they need not use every label."""
        without_z = copy(draw)
        without_z.z = None
        return layout_of(without_z, self._axes).k

    def _new_relabeller(self, k: int, first: Draw) -> Relabeller:
        is_function = not hasattr(self._source, "update")
        relabeller: Relabeller = self._source(k) if is_function else deepcopy(self._source)
        require_relabeller(relabeller)
        if stepper := stepper_of(relabeller):
            stepper.settings.axes = self._axes | stepper.settings.axes
        if self._model and isinstance(relabeller, CompiledRelabeller):
            _start(relabeller, self._model(k), first)
        return relabeller


def _start(relabeller: CompiledRelabeller, model: Model, first: Draw) -> None:
    stepper, settings = relabeller.stepper, relabeller.stepper.settings
    if stepper.method.uses_model and settings.model is None:
        settings.model = model
    if stepper.workspace is None and settings.reference is None:
        bound = BoundModel(model, layout_of(first, settings.axes))
        relabeller.find_reference(reference_draws(stepper.method, bound, [first]))
