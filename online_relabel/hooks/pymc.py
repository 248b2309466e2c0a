"""Relabelled estimates while PyMC samples."""

from __future__ import annotations

from collections.abc import Iterable
from typing import Any

from ..checks import InputError, listed
from ..draw import Draw
from ..monitor.monitor import Monitor
from ..relabeller import Relabeller, require_relabeller
from ..streaming.minimum_variance import MinimumVariance


class PyMCCallback:
    """A ``callback`` for ``pymc.sample`` that relabels and monitors each draw after tuning.

    PyMC's own trace keeps the raw labels. Pass it to `relabel` with this callback's relabeller.

    Parameters
    ----------
    params : tuple of str
        The variables to relabel and monitor, by their names in the model.
    relabeller : Relabeller, optional
        ``MinimumVariance(scaled=True)`` by default. It is used, not copied.
    z, probs, log_probs : str, optional
        The variables that hold allocations and ``(n, k)`` probabilities.

    Attributes
    ----------
    relabeller : Relabeller
    monitor : Monitor
        It gains chains as they appear. R-hat is undefined until a second one has.

    Examples
    --------
    >>> callback = PyMCCallback(["w", "mu", "sigma"])  # then pm.sample(callback=callback)
    >>> callback.monitor.max_rhat
    nan
    """

    def __init__(
        self,
        params: str | Iterable[str],
        relabeller: Relabeller | None = None,
        *,
        z: str | None = None,
        probs: str | None = None,
        log_probs: str | None = None,
    ) -> None:
        self.relabeller = MinimumVariance(scaled=True) if relabeller is None else relabeller
        require_relabeller(self.relabeller)
        self.monitor = Monitor()
        self._params = [params] if isinstance(params, str) else list(params)
        roles = {"z": z, "probs": probs, "log_probs": log_probs}
        self._roles = {role: name for role, name in roles.items() if name is not None}

    def __call__(self, trace: Any, draw: Any) -> None:
        """Take the draw that PyMC has just recorded."""
        if draw.tuning and draw.draw_idx > 0:  # the first is looked at, so that a typo fails early
            return
        point = trace.point(len(trace) - 1)  # draw.point holds transformed values
        if unknown := [n for n in [*self._params, *self._roles.values()] if n not in point]:
            raise InputError(f"The trace has no {listed(unknown)}; it has {listed(point)}.")
        if not draw.tuning:
            extras = {role: point[name] for role, name in self._roles.items()}
            out = self.relabeller.update(
                Draw({name: point[name] for name in self._params}, **extras)
            )
            self.monitor._extend(draw.chain + 1)
            self.monitor.update(out, draw.chain)
