"""What `align` returns."""

from collections.abc import Callable, Iterator, Sequence
from functools import partial
from typing import Any

import numpy as np

from ...batch import Labelling
from ...checks import some
from ...finding import Finding
from ...kernels import Array, Ints
from ...monitor import (
    DISAGREE,
    DRIFT,
    IMPRECISE,
    ODD_DRAWS,
    Column,
    Comparison,
    Estimates,
    Voice,
    format_rhat,
    largest,
    rhat_column,
)
from ...warning import warn
from ..findings import Outcome
from ..following import PilotRelabeller, relabeller_from
from ..planning import Earlier
from .changes import about_changes, roles_in_words

_MOST_SHOWN = 20  # values of a variable that stayed, or that runs over observations, to a component
_MOST_MODES = 9


class Alignment(Estimates):
    """Relabelled draws, what was done to them, and whether they can be trusted.

    `mean`, `sd`, `rhat`, `trusted` and the other diagnostics are as on `Monitor`. They leave out
    allocations, the sampler's own columns, and stale variables that were not named.

    Attributes
    ----------
    draws
        The same kind of object as was given, relabelled.
    permutations : ndarray of shape (chain, draw, k)
        Component ``j`` was component ``permutations[..., j]`` of the input. If there are several
        sets of labels, these are the first's.
    signs : ndarray of shape (chain, draw, k)
        -1 where component ``j`` was negated after the permutation, and 1 elsewhere.
    roles : dict of str to str
        What was done with each variable.
    odd_draws : list of (int, int)
        The chain and draw of each in a separate group that fits no labelling. Of long chains,
        up to 1,000 evenly spaced draws each are looked at.
    stale : list of str
        The variables that depend on the labels, but could not be made right.

    Examples
    --------
    >>> from online_relabel import align
    >>> mu = np.random.default_rng(1).normal([[[0, 5, 9]], [[9, 0, 5]]], 0.1, (2, 100, 3))
    >>> result = align({"mu": mu})
    >>> result.permutations[:, 0], result.roles, result.trusted
    (array([[0, 1, 2],
           [1, 2, 0]]), {'mu': 'permuted along axis 0'}, True)
    """

    draws: Any = None
    permutations: Ints
    signs: Array

    def __init__(self, outcome: Outcome, doubts: Sequence[Finding]) -> None:
        aligner, plan = outcome.aligner, outcome.plan
        self._outcome, self._aligner, self._plan = outcome, aligner, plan
        self._first, self._hidden = outcome.wording.first, aligner.hidden
        self.totals, self.doubts = outcome.totals, list(doubts)
        self.earlier: Callable[[], Earlier] = partial(plan.as_earlier, outcome.labels)
        self.batch = None if aligner.own is None else aligner.own.batch
        self.odd_draws, self.stale = list(outcome.comparison.odd_draws), list(plan.stale)
        self.roles = roles_in_words(outcome)

    @property
    def raw_max_rhat(self) -> float:
        """The largest R-hat before relabelling."""
        return largest(self._reported(self._aligner.raw.statistics().rhat))

    @property
    def raw_rhat(self) -> dict[str, Any]:
        """Each parameter's R-hat before relabelling."""
        return self._by_name(self._aligner.raw.statistics().rhat)

    def relabeller(self) -> PilotRelabeller:
        """Return a relabeller that treats later draws, one by one, as these were treated.

        These draws serve as a pilot run. It is best if their chains differ in their labels, since
        that shows how each variable follows them.

        Returns
        -------
        relabeller
            With `update`, `check` and `compiled`, as `Robust` has them. It moves, renames, negates
            or recomputes each variable as `roles` says, under the same labels and signs. A draw
            may leave out variables that do not decide the labels.

        Warns
        -----
        RelabelWarning
            If some variables are stale, or rotate. A `Monitor` that is fed them is not trusted.

        Examples
        --------
        >>> from online_relabel import align
        >>> rng = np.random.default_rng(1)
        >>> mu = rng.normal([[[-2, 3]], [[3, -2]]], 0.1, (2, 100, 2))
        >>> p = rng.normal([[0.3], [0.7]], 0.01, (2, 100))
        >>> out = align({"mu": mu, "p": p}).relabeller().update({"mu": [3.1, -2.0], "p": 0.75})
        >>> out["mu"], float(out["p"])
        (array([-2. ,  3.1]), 0.25)
        """
        plan, labels = self._plan, self._aligner.sampled
        lost = [*self.stale, *plan.discovery.rotations]
        warning = (
            f"This relabeller cannot make {some(lost)} right, as align could not. Leave that out "
            "of the draws, and compute what you need from the relabelled parameters."
        )
        if lost:
            warn(warning, stacklevel=2)
        counters = [name for name in self.roles if name not in plan.discovery.sample.arrays]
        return relabeller_from(plan, labels, dict.fromkeys(lost, warning), counters)

    def __repr__(self) -> str:
        return f"<Alignment: {self._lengths()}; {'' if self.trusted else 'not '}trusted>"

    def _comparison(self) -> Comparison:
        return self._outcome.comparison

    def _voice(self) -> Voice:
        to_drop, to_swap = "Leave them out, as in array[:, {}:].", "say draws_first=True"
        if self._outcome.wording.for_shell:
            to_drop, to_swap = "Leave them out, by making --burn-in {} larger.", "swap their names"
        voice, to_swap = super()._voice(), f"If draws were taken for chains, {to_swap}."
        return voice._replace(to_drop_start=to_drop, to_swap_axes=to_swap)

    def _findings(self, comparison: Comparison) -> list[Finding]:
        findings = super()._findings(comparison)
        if self._outcome.wording.may_be_fits:
            findings = [self._for_fits(finding, comparison) for finding in findings]
        findings += self.doubts
        if self.batch is not None:
            findings += _about_batch(self.batch)
        return [*findings, *self._caveats(comparison)]

    def _for_fits(self, finding: Finding, comparison: Comparison) -> Finding:
        """Reword advice to make more draws, which would not help if these are separate fits."""
        if finding.kind == DRIFT and finding.warning:
            warning = (
                "Not converged, if these are a sampler's draws: their first and second halves "
                f"disagree (split R-hat {comparison.halves.rhat:.3f})."
            )
        elif finding.kind in (DISAGREE, ODD_DRAWS) and finding.warning:
            warning = finding.warning
        elif finding.kind == IMPRECISE:
            warning = "As draws, these are too few to judge convergence."
        else:
            return finding
        return finding._replace(warning=f"{warning} {self._outcome.wording.about_fits}")

    def _caveats(self, comparison: Comparison) -> Iterator[Finding]:
        if undefined := tuple(name for name, x in self.mean.items() if not np.isfinite(x).all()):
            caveat = f"It leaves out what is not finite, in {some(undefined, '')}."
            yield Finding("not finite", names=undefined, caveat=caveat)
        if self._outcome.wording.may_be_fits and comparison.is_handful:
            yield Finding("may be fits", caveat=self._outcome.wording.about_fits)
        if stale := self._plan.stale:
            caveat = f"That does not cover what is stale: {some(stale, '')}."
            yield Finding("stale", names=stale, caveat=caveat)

    def _headline(self) -> str:
        return (
            f"{self._lengths()}, labelled by {self.totals.labels[0].method.name}; largest R-hat "
            f"{format_rhat(self.raw_max_rhat)} before, {format_rhat(self.max_rhat)} after"
        )

    def _rhat_columns(self, shown: Ints) -> list[Column]:
        raw = self._aligner.raw.statistics().rhat[shown]
        return [rhat_column("raw R-hat", raw), *super()._rhat_columns(shown)]

    def _details(self, comparison: Comparison) -> list[str]:
        return about_changes(self._outcome, self.roles)

    def _shown(self) -> Ints:
        symmetry, named = self._plan.symmetry, self._plan.discovery.request.named
        limits = {
            name: _MOST_SHOWN * symmetry.sets[role.label_set].k
            for role in symmetry.roles
            for name in role.names
        }
        spans = [
            np.r_[span]
            for name, span in self._aligner.packing.spans.items()
            if name not in self._hidden
            if name in named or span.stop - span.start <= limits.get(name, _MOST_SHOWN)
        ]
        return np.concatenate([np.empty(0, np.int64), *spans])

    def _chain_names(self) -> list[str]:
        return self._outcome.chain_names


def _about_batch(batch: Labelling) -> Iterator[Finding]:
    yield Finding(
        "loss",
        "" if batch.converged else "The loss was still falling.",
        note=f"The loss is {batch.loss:.6g}, after {batch.iterations} iterations.",
    )
    if batch.modes is not None:
        sizes = np.bincount(batch.modes)[:_MOST_MODES]
        shares = ", ".join(f"{size / len(batch.modes):.1%}" for size in sizes)
        losses = ", ".join(f"{count}: {loss:.4g}" for count, loss in batch.loss_by_count.items())
        note = f"The modes hold {shares} of the draws. The loss by count is {losses}."
        yield Finding("modes", note=note)
