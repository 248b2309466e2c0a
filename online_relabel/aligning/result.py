"""What `align` returns."""

from collections.abc import Sequence
from typing import Any

import numpy as np

from ..kernels import Floats, Ints
from ..monitor import (
    LOG_POSTERIOR_NAMES,
    Estimates,
    Report,
    Verdict,
    format_rhat,
    judge,
    largest,
    percent,
    rhat_column,
)
from . import remarks
from .aligner import Aligner
from .methods import Batch
from .sample import is_bookkeeping

_MOST_SHOWN = 20  # values of a variable that stayed, or that runs over observations, to a component
_MOST_CHAINS = 12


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
    roles : dict of str to str
        What was done with each variable.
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

    def __init__(self, aligner: Aligner, chain_names: Sequence[str]) -> None:
        plan, self.totals = aligner.plan, aligner.totals
        aligner.finish()
        self._aligner, self._names = aligner, list(chain_names)
        self.stale, self._first = plan.stale, int(plan.said.is_command)
        self.batch = aligner.own.result if isinstance(aligner.own, Batch) else None
        self.roles = dict.fromkeys(plan.sample.arrays, "unchanged")
        for role in plan.roles:
            if (has_moved := aligner.has_moved[role.labels]).any():
                if role.logit_axis is not None and not has_moved[role.origin]:
                    role = role.as_permuted()
                which = f", by label set {self._set_number(role.labels)}" * (len(plan.ks) > 1)
                for name in role.names:
                    before = "" if self.roles[name] == "unchanged" else f"{self.roles[name]}; "
                    self.roles[name] = before + role.described(self._first) + which
        self.roles |= dict.fromkeys(plan.left_stale, "stale")
        self.earlier = plan.as_earlier(aligner.sampled)

    @property
    def raw_max_rhat(self) -> float:
        """The largest R-hat before relabelling."""
        return largest(self._aligner.raw.statistics().rhat)

    @property
    def raw_rhat(self) -> dict[str, Any]:
        """Each parameter's R-hat before relabelling."""
        return self._by_name(self._aligner.raw.statistics().rhat)

    def __repr__(self) -> str:
        return f"<Alignment: {self._lengths()}; {'' if self.trusted else 'not '}trusted>"

    def _report(self) -> Report:
        report = super()._report()
        report.headline += (
            f", labelled by {self.totals.labels[0].method.name}; largest R-hat "
            f"{format_rhat(self.raw_max_rhat)} before, {format_rhat(self.max_rhat)} after"
        )
        raw = self._aligner.raw.statistics().rhat[self._shown()]
        report.columns.insert(-2, rhat_column("raw R-hat", raw))
        if self.batch is not None:
            report.notes[-1:-1] = remarks.about_batch(self.batch)
            report.warnings += ["The loss was still falling."] * (not self.batch.converged)
        if undefined := [name for name, x in self.mean.items() if not np.isfinite(x).all()]:
            report.notes[-1] += f" It leaves out what is not finite, in {remarks.some(undefined)}."
        if self.stale:
            report.notes[-1] += f" That does not cover what is stale: {remarks.some(self.stale)}."
        return report

    def _notes(self, verdict: Verdict) -> list[str]:
        aligner, notes = self._aligner, []
        if not any(moved.any() for moved in aligner.has_moved):
            return ["No draw was changed: all keep the labels that they came with."]
        order = sorted(range(len(aligner.held)), key=self._set_number)
        for nth, each in zip(order, verdict.clarities, strict=True):
            which = f"Label set {self._set_number(nth)}. " * (len(order) > 1)
            names, held = self._chain_names(), aligner.held[nth]
            steady = [
                f"{names[chain]}: {' '.join(str(j + self._first) for j in order)}"
                for chain, order in sorted(held.items())
                if order is not None
            ]
            more = f"; and {len(steady) - _MOST_CHAINS} more" * (len(steady) > _MOST_CHAINS)
            if steady:
                notes.append(
                    f"{which}One permutation for the whole chain, as the old labels in their new "
                    f"order: {'; '.join(steady[:_MOST_CHAINS])}{more}."
                )
            if len(steady) < len(held):
                notes.append(
                    f"{which}The sampler's labels switched in {percent(each.switched)} of the "
                    "draws."
                )
        moved = {
            name: role for name, role in self.roles.items() if role not in ("unchanged", "stale")
        }
        rest = {
            n: role
            for n, role in self.roles.items()
            if role == "unchanged" and not is_bookkeeping(n)
        }
        return notes + remarks.role_lines(moved | rest)

    def _verdict(self) -> Verdict:
        spans = self._aligner.packing.spans
        stale = [np.r_[spans[name]] for name in self._aligner.plan.left_stale if name in spans]
        return judge(self.totals, self._heights, np.concatenate(stale) if stale else None)

    def _heights(self) -> Floats | None:
        sample = self._aligner.plan.sample
        for name in LOG_POSTERIOR_NAMES:
            if sample.shapes.get(name) == () and sample.arrays[name].any():
                size = len(self.totals.counts)
                sums = np.bincount(sample.chain, sample.arrays[name], size)
                return sums / np.bincount(sample.chain, minlength=size).clip(1)  # type: ignore[no-any-return]
        return None

    def _shown(self) -> Ints:
        plan, packing = self._aligner.plan, self._aligner.packing
        limits = {n: _MOST_SHOWN * plan.ks[role.labels] for role in plan.roles for n in role.names}
        spans = [
            np.r_[span]
            for name, span in packing.spans.items()
            if name in plan.said.named or span.stop - span.start <= limits.get(name, _MOST_SHOWN)
        ]
        return np.concatenate([np.empty(0, np.int64), *spans])

    def _chain_names(self) -> list[str]:
        return self._names

    def _set_number(self, nth: int) -> int:
        main = self._aligner.plan.main
        return 1 if nth == main else nth + 1 + (nth < main)
