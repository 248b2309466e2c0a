"""What `align` returns."""

from collections import defaultdict
from collections.abc import Callable, Sequence
from dataclasses import replace
from functools import partial
from typing import Any

import numpy as np

from ...batch import Labelling
from ...draws import LOG_POSTERIOR_NAMES
from ...kernels import Array, Floats, Ints
from ...monitor import (
    Column,
    Estimates,
    Report,
    Verdict,
    format_rhat,
    judge,
    largest,
    percent,
    rhat_column,
    value_column,
)
from ...symmetry import Labels, Role, Symmetry, is_bookkeeping
from ...warning import warn
from ..findings import Finding, MayBeFits
from ..following import Pilot, PilotRelabeller
from ..odd_draws import separate_draws
from ..planning import Aligner, AlignmentPlan, Earlier
from .wording import VerdictOnFits, Wording, some

_MOST_SHOWN = 20  # values of a variable that stayed, or that runs over observations, to a component
_MOST_CHAINS = 12
_EMPTIED = 0.2  # of a component's usual weight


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
        up to 2,000 evenly spaced draws are looked at.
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

    def __init__(
        self,
        aligner: Aligner,
        plan: AlignmentPlan,
        findings: Sequence[Finding],
        chain_names: Sequence[str],
        wording: Wording,
    ) -> None:
        self._aligner, self._plan, self._names = aligner, plan, list(chain_names)
        self._sample, self._first = plan.discovery.sample, wording.first
        self._wording = wording
        self._fails_as_fits = any(isinstance(each, MayBeFits) for each in findings)
        self.totals, self.stale = aligner.totals, list(plan.stale)
        self.earlier: Callable[[], Earlier] = partial(plan.as_earlier, aligner.sampled)
        self.batch = None if aligner.own is None else aligner.own.batch
        self.odd_draws = self._separate_draws()
        self.totals.warnings = [self._about_odd_draws()] if self.odd_draws else []
        self.totals.warnings += wording.warnings(findings)
        self.roles = dict.fromkeys(self._sample.arrays, "unchanged")
        self.roles |= self._as_carried_out().described(self._first)
        self.roles |= dict.fromkeys(plan.left_stale, "stale")

    @property
    def raw_max_rhat(self) -> float:
        """The largest R-hat before relabelling."""
        return largest(self._aligner.raw.statistics().rhat)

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
        counters = [name for name in self.roles if name not in self._sample.arrays]
        pilot = Pilot(plan, labels, dict.fromkeys(lost, warning), counters)
        return PilotRelabeller(pilot, plan.relabelled_sample(labels))

    def __repr__(self) -> str:
        return f"<Alignment: {self._lengths()}; {'' if self.trusted else 'not '}trusted>"

    def _as_carried_out(self) -> Symmetry:
        """Return the roles under labels that have changed anything, numbered as in the summary."""
        aligner, roles = self._aligner, []
        for role in self._plan.symmetry.roles:
            has_moved = aligner.has_moved[role.label_set]
            if role.logit_axis is not None and not has_moved[role.origin]:  # they only permuted
                role = replace(role, axes=tuple(sorted({*role.axes, role.logit_axis})), values=None)
            elif role.logit_axis is not None and len(self._references(role)) > 1:
                role = replace(role, origin=-1)
            flipped = [j for each in role.carries for j in each] if role.carries else slice(None)
            if has_moved[flipped].any():
                roles.append(replace(role, label_set=aligner.order.index(role.label_set)))
        return replace(self._plan.symmetry, roles=tuple(roles))

    def _references(self, role: Role) -> set[int]:
        """Return the reference classes that the draws leave open for some logits."""
        choices = (c for c in self._plan.explanation.choices if c.subject.names == role.names)
        return {
            r.origin for c in choices for option in c.rivals for r in option if r.values == "logits"
        }

    def _separate_draws(self) -> list[tuple[int, int]]:
        """Return the chain and draw of each sampled one in a group that fits no labelling."""
        sample, aligner, verdict = self._sample, self._aligner, self._verdict_on_chains()
        record = self.totals.labels[0]
        # Under the user's own method, such draws may only have been given poor labels.
        if verdict.disagree or aligner.own is not None or not record.components.grids:
            return []
        values = aligner.sampled_values()
        used = np.delete(np.arange(record.components.k), verdict.clarities[0].unused)
        is_judged, positions = np.ones(len(values), bool), record.components.positions()
        # A component without data takes its values from the prior, which is no fault.
        if (weights := record.components.weights(self._statistics().mean)) is not None:
            shares = values[:, weights[used]]
            is_judged = np.asarray((shares > _EMPTIED * np.median(shares, axis=0)).all(axis=1))
        own = np.nan_to_num(values[is_judged][:, positions[used].ravel()])
        rows = np.flatnonzero(is_judged)[separate_draws(own, sample.chain[is_judged])]
        return list(zip(sample.chain[rows].tolist(), sample.draw[rows].tolist(), strict=True))

    def _without_odd_draws(self) -> Report:
        sample, odd, shown = self._sample, set(self.odd_draws), self._shown()
        is_kept = [
            place not in odd
            for place in zip(sample.chain.tolist(), sample.draw.tolist(), strict=True)
        ]
        values = self._aligner.sampled_values()[is_kept][:, shown]
        mean, sd = values.mean(axis=0), values.std(axis=0, ddof=1)
        columns = [
            Column("", self._row_names(shown)),
            value_column("mean", mean, sd),
            value_column("sd", sd, sd),
        ]
        return Report(f"Without the {len(odd)} draws that fit no labelling", columns)

    def _about_odd_draws(self) -> str:
        by_chain, looked_at = defaultdict[int, list[str]](list), len(self._sample.chain)
        for chain, draw in self.odd_draws:
            by_chain[chain].append(str(draw + self._first))
        places = "; ".join(
            some(draws, "") + f" of {self._names[chain]}" * (len(self._names) > 1)
            for chain, draws in by_chain.items()
        )
        is_all = looked_at == self.totals.counts.sum()
        among = "" if is_all else f", of the {looked_at:,} that were looked at,"
        return (
            f"{len(self.odd_draws)} draws{among} form a separate group that fits no labelling: "
            f"draws {places}. They may be failed fits, another mode or the burn-in. The estimates "
            "from all draws mix the two groups; the summary also gives those without them."
            + f" {self._wording.about_fits}"
            * self._wording.may_be_fits
        )

    def _report(self) -> Report:
        report = super()._report()
        report.headline += (
            f", labelled by {self.totals.labels[0].method.name}; largest R-hat "
            f"{format_rhat(self.raw_max_rhat)} before, {format_rhat(self.max_rhat)} after"
        )
        raw = self._aligner.raw.statistics().rhat[self._shown()]
        report.columns.insert(-2, rhat_column("raw R-hat", raw))
        if self.odd_draws:
            report.appendix = self._without_odd_draws()
        if self.batch is not None:
            report.notes[-1:-1] = _about_batch(self.batch)
            report.warnings += ["The loss was still falling."] * (not self.batch.converged)
        if undefined := [name for name, x in self.mean.items() if not np.isfinite(x).all()]:
            report.notes[-1] += f" It leaves out what is not finite, in {some(undefined, '')}."
        if self._wording.may_be_fits and self._verdict_on_chains().is_handful:
            report.notes[-1] += f" {self._wording.about_fits}"
        if self.stale:
            report.notes[-1] += f" That does not cover what is stale: {some(self.stale, '')}."
        return report

    def _about_ess(self) -> list[str]:
        warnings = super()._about_ess()
        if warnings and self._wording.may_be_fits:
            return [f"As draws, these are too few to judge convergence. {self._wording.about_fits}"]
        return warnings

    def _notes(self, verdict: Verdict) -> list[str]:
        aligner = self._aligner
        if not any(moved.any() for moved in aligner.has_moved):
            if verdict.disagree or self._plan.discovery.rotations:
                return ["No draw was changed: no swap of labels or signs explains how they differ."]
            return [
                f"No draw was changed{'' if verdict.is_handful else ': there was nothing to mend'}."
            ]
        notes = []
        for number, (nth, each) in enumerate(zip(aligner.order, verdict.clarities, strict=True), 1):
            which = f"Label set {number}. " * (len(aligner.order) > 1)
            notes += [which + note for note in self._about_chains(nth, each.switched)]
        by_role = defaultdict[str, list[str]](list)
        for name, role in sorted(self.roles.items(), key=lambda each: each[1] == "unchanged"):
            if role != "stale" and not (role == "unchanged" and is_bookkeeping(name)):
                by_role[role].append(name)
        return notes + [
            f"{some(names, '')}: {role.replace('among ' + ', '.join(names), 'with each other')}."
            for role, names in by_role.items()
        ]

    def _about_chains(self, nth: int, switched: float) -> list[str]:
        """Say how one set's labels differed between the chains, and within them."""
        held, label_set, notes = self._aligner.held[nth], self._plan.symmetry.sets[nth], []

        def listed(labels: Labels) -> str:
            old = labels.permutations[0] + self._first
            marks = np.where(labels.signs[0] < 0, "-", "+" if label_set.flips else "")
            return " ".join(map("{}{}".format, marks, old) if label_set.permutes else marks)

        steady = [
            f"{self._names[c]}: {listed(x)}" for c, x in sorted(held.items()) if x is not None
        ]
        what = "One permutation for the whole chain, as the old labels in their new order"
        what += ", each with its sign" * label_set.flips
        what = what if label_set.permutes else "The sign of each component, for the whole chain"
        more = f"; and {len(steady) - _MOST_CHAINS} more" * (len(steady) > _MOST_CHAINS)
        notes += [f"{what}: {'; '.join(steady[:_MOST_CHAINS])}{more}."] * bool(steady)
        if len(steady) < len(held) and switched > 0:
            notes.append(f"The sampler's labels switched in {percent(switched)} of the draws.")
        elif len(steady) < len(held):
            what = "signs flipped" if label_set.flips else "labels switched"
            notes.append(f"The sampler's {what} within chains.")
        return notes

    def _verdict(self) -> Verdict:
        verdict, rotating = self._verdict_on_chains(), self._plan.discovery.rotations
        faults = [f"{some(rotating, '')} rotate{'s' * (len(rotating) == 1)}"] * bool(rotating)
        if self._plan.unconverged and not (verdict.disagree or verdict.drift):
            faults.append(f"the draws of {some(self._plan.unconverged, '')} have not converged")
        if self.odd_draws:  # they widen the components, which then seem confused
            faults.append(f"{len(self.odd_draws)} draws fit no labelling")
            verdict = replace(
                verdict, clear=[], clarities=[replace(x, confused=[]) for x in verdict.clarities]
            )
        elif self._fails_as_fits:
            faults.append("some draws would not pass as separate fits")
        verdict = replace(verdict, other_faults=tuple(faults))
        if self._wording.may_be_fits:
            return VerdictOnFits(**vars(verdict), advice=self._wording.about_fits)
        return verdict

    def _verdict_on_chains(self) -> Verdict:
        spans, rotating = self._aligner.packing.spans, self._plan.discovery.rotations
        aside = [np.r_[spans[n]] for n in [*self._plan.left_stale, *rotating] if n in spans]
        return judge(self.totals, self._heights, np.concatenate(aside) if aside else None)

    def _heights(self) -> Floats | None:
        sample, size = self._sample, len(self.totals.counts)
        for name in LOG_POSTERIOR_NAMES:
            if sample.shapes.get(name) == () and sample.arrays[name].any():
                sums = np.bincount(sample.chain, sample.arrays[name], size)
                return sums / np.bincount(sample.chain, minlength=size).clip(1)  # type: ignore[no-any-return]
        return None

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
            if name in named or span.stop - span.start <= limits.get(name, _MOST_SHOWN)
        ]
        return np.concatenate([np.empty(0, np.int64), *spans])

    def _chain_names(self) -> list[str]:
        return self._names


def _about_batch(batch: Labelling) -> list[str]:
    notes = [f"The loss is {batch.loss:.6g}, after {batch.iterations} iterations."]
    if batch.modes is not None:
        shares = ", ".join(f"{n / len(batch.modes):.1%}" for n in np.bincount(batch.modes)[:9])
        losses = ", ".join(f"{count}: {loss:.4g}" for count, loss in batch.loss_by_count.items())
        notes.append(f"The modes hold {shares} of the draws. The loss by count is {losses}.")
    return notes
