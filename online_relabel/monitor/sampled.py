"""What a monitor gives of its sample, in the forms that a run has."""

from dataclasses import replace
from typing import Any

import numpy as np

from ..draws import ChainDraws, Layout
from ..finding import Finding
from ..io import xarrays
from ..kernels import Floats, Ints
from .comparison import Comparison
from .estimates import Estimates
from .findings import Voice
from .occupied import Occupied
from .readings import NoSampleError
from .waic import Waic, waic_of, warned_of


class SampledEstimates(Estimates):
    """Estimates of draws that were fed one by one or in chunks, with the sample of them."""

    @property
    def draws(self) -> dict[str, Any]:
        """A copy of each parameter's kept draws, of shape (chain, draw, ...).

        If the chains differ in length they are thinned to the shortest, but for any far shorter,
        which are left out.
        """
        values = self._sample("draws").rectangle()
        return ChainDraws(self._layout(), values)

    @property
    def permutations(self) -> Ints:
        """(chain, draw, k): kept component ``j`` was the sampler's ``permutations[..., j]``."""
        sample = self._sample("permutations")
        if "permutations" not in sample.widths() or (sample.rectangle("permutations") < 0).any():
            raise NoSampleError(
                "The draws came without permutations, or with signs too. Permutations are kept "
                "only of draws that come straight from a relabeller."
            )
        return sample.rectangle("permutations").astype(np.int64)

    @property
    def probabilities(self) -> Floats | None:
        """(n, k): the share of draws in which each observation had each label; None without z.

        Draws that came without allocations do not count in it.
        """
        record = next(iter(self.totals.labels), None)
        if record is None or record.allocations is None:
            return None
        return record.allocations / max(record.allocated, 1)

    @property
    def occupied(self) -> Occupied | None:
        """Estimates over the draws in which a component holds data; None without allocations.

        It has ``mean`` and ``sd``, each component's ``share`` of such draws, and ``kept``: which
        components hold data in each of the kept `draws`.
        """
        found, sample = super().occupied, self.totals.sample
        if found and sample and sample.count and "is_held" in sample.widths():
            return replace(found, kept=sample.rectangle("is_held"))
        return found

    @property
    def rhat_history(self) -> tuple[Ints, Floats]:
        """Chain lengths at least 5% apart, ending with the present, and `max_rhat` at each."""
        return self._statistics().history()

    @property
    def waic(self) -> Waic:
        """WAIC over all draws, if they came with ``log_likelihood=``. It warns if it is unreliable.

        It has ``elpd``, ``se``, ``p``, ``pointwise`` and ``warnings``. See also `compare`.
        """
        return warned_of(waic_of(self.totals))

    def to_arviz(self) -> Any:
        """Return the kept draws as ArviZ holds them.

        Returns
        -------
        arviz.InferenceData or xarray.DataTree
            The first with ArviZ 0.x, the second with 1.x. The ``posterior`` group has a
            ``component`` dimension, and ``sample_stats`` has any ``permutation``.

        Examples
        --------
        >>> from online_relabel import Monitor
        >>> monitor = Monitor(chains=2, keep=100)
        >>> monitor.extend({"mean": np.random.default_rng(1).normal([0, 9], 1, (2, 900, 2))})
        >>> dict(monitor.to_arviz().posterior.sizes)
        {'chain': 2, 'draw': 100, 'component': 2}
        """
        groups = {"posterior": dict(self.draws)}
        if hasattr(self, "permutations"):
            groups["sample_stats"] = {"permutation": self.permutations}
        return xarrays.to_arviz(self._layout(), groups, {})

    def _findings(self, comparison: Comparison) -> list[Finding]:
        findings = super()._findings(comparison)
        if len(self.totals.ignored):
            names = self._voice().values(self.totals.ignored)
            caveat = f"It leaves out what seems to be the sampler's own bookkeeping: {names}."
            findings.append(Finding("bookkeeping", caveat=caveat))
        return findings

    def _voice(self) -> Voice:
        voice = super()._voice()
        return voice._replace(
            to_drop_start="The method after({}) gives the estimates without them.",
            to_drop_chains="The method without({}) gives the estimates from the rest.",
            to_swap_axes="If the arrays are (draw, chain, ...), say draws_first=True.",
            to_fill_chains="Say with chain= which chain each draw belongs to, or go on until all "
            "have draws.",
        )

    def _layout(self) -> Layout:
        """Return the variables' layout, in which only the components' own have component axes."""
        assert self.totals.packing is not None
        shapes = self.totals.packing.shapes
        axes: dict[str, tuple[int, ...]] = dict.fromkeys(shapes, ())
        for record in self.totals.labels[:1]:
            for name, positions, own in record.components.grids:
                if shapes.get(name) == positions.shape:  # siblings each have a name of their own
                    axes[name] = own
        return Layout(shapes, axes, 1)
