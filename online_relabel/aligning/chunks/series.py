"""The chunks that one relabeller has been given, and the steps for one more."""

from __future__ import annotations

from dataclasses import dataclass, field, replace
from typing import Any, NamedTuple

import numpy as np

from ...checks import InputError, listed
from ...draws import Layout, LiveFindings, Origin, Shapes, origin_with
from ...kernels import Ints
from ...method import Relabeller, has_compiled_step, stepper_of
from ...symmetry import Labels, Sample, Symmetry
from ..discovery import Discovery, Explanation, discover, has_nothing_new, with_labels
from ..findings import Outcome, open_choices
from ..planning import AlignmentPlan, OwnMethod, planned
from ..planning.own_methods import view_of
from ..reading import ArrayDraws
from ..report import Alignment
from ..request import Request
from ..steps import carried_out, reported, sampled
from .doubts import changed_by, doubts_among, is_final, revised
from .evidence import PastDraws, Piece
from .method import Renamed, is_laid_out_for, permutations_by, restart, usual_renaming
from .routine import Routine, routine_after

_ATTRIBUTE = "_online_relabel_chunks"  # of the relabeller, so that a copy or a pickle has it too
_GROWTH = 4  # times the draws so far, at which even a routine chunk is checked in full


class Known(NamedTuple):
    """What the chunks so far have settled."""

    request: Request
    explanation: Explanation
    symmetry: Symmetry  # the roles that were carried out under the relabeller's labels
    is_shown: bool  # the draws differed in their labels, under one set, with no chain set aside
    has_moved: bool  # any draw at all


class LabelledChunk(NamedTuple):
    """A chunk's labels, and a discovery whose sample has the earlier chunks' draws too."""

    discovery: Discovery
    method: OwnMethod
    permutations: Ints  # of that sample
    order: Ints | None  # as in `Series`

    def plan(self) -> AlignmentPlan:
        """Return what is to be done with the chunk."""
        return planned(self.discovery, None, self.permutations)


@dataclass(frozen=True)
class Series:
    """What is kept from one chunk to the next.

    Attributes
    ----------
    shapes
        Of the variables in one draw.
    axes, expected
        What the relabeller itself said of its variables before the first chunk.
    options
        The user's. Axes add up, and the rest hold until other variables are named.
    order
        Of the relabeller's components, if it has had to start again under other axes.
    workspace
        A bundled relabeller's. If it has another, the user has restarted it.
    findings
        What monitors read. A doubt goes once a later chunk settles it.
    routine
        For the next chunks, if the last that was checked left nothing in doubt.
    count, checked_at
        The draws so far, and up to the end of that chunk.
    """

    shapes: Shapes
    axes: dict[str, Any]
    expected: list[str] | None
    options: Request = field(default_factory=Request)
    known: Known | None = None
    evidence: PastDraws = field(default_factory=PastDraws)
    order: Ints | None = None
    workspace: object = None
    findings: LiveFindings = field(default_factory=LiveFindings)
    routine: Routine | None = None
    count: int = 0
    checked_at: int = 0

    def relabel(
        self, held: ArrayDraws, options: Request, relabeller: Relabeller
    ) -> tuple[Alignment | None, Origin]:
        """Relabel a chunk, and leave the series with that chunk in it on the relabeller.

        A routine chunk has no alignment.
        """
        axes = {**self.options.axes, **options.axes}
        options = replace(options if options.named else self.options, axes=axes)
        request, count = self._completed(held, options), self.count + held.count
        routine = self.routine if count < _GROWTH * self.checked_at else None
        if routine and routine.request == request and routine.has_relabelled(held, relabeller):
            vars(relabeller)[_ATTRIBUTE] = replace(self, count=count)
            return None, routine.origin
        return self._check(held, options, request, relabeller)

    def _check(
        self, held: ArrayDraws, options: Request, request: Request, relabeller: Relabeller
    ) -> tuple[Alignment, Origin]:
        """Relabel a chunk, and hold the roles against it and the earlier ones."""
        sample, names = sampled(held, request)
        has_same_variables = all(x.sample.shapes == sample.shapes for x in self.evidence.pieces)
        if not has_same_variables:  # something counted the rows in one chunk, and not in another
            sample = _like(self.evidence.pieces[0].sample, held.sample(request))
        pooled, past = self.evidence.before(sample)

        labelled = None
        if self.known and self.known.is_shown and self.known.request == request:
            labelled = self._by_known_roles(held, pooled, past, relabeller)
        plan = labelled and labelled.plan()
        has_held = plan is not None and _holds(plan)
        if labelled is None or plan is None or not has_held:
            labelled = self._by_new_roles(
                held, discover(pooled, request), past, relabeller, labelled
            )
            plan = labelled.plan()

        outcome = carried_out(held, plan, labelled.method)
        result = reported(held, outcome, names)
        if wrong := self._revised(outcome, past):
            result.doubts.append(revised(wrong))
        self.findings.last = tuple(doubts_among(result.doubts))
        origin, routine = _origin(held, outcome.plan, self.findings), None
        if has_held and has_compiled_step(relabeller) and _is_plain(result, outcome.plan):
            view = view_of(relabeller, labelled.discovery, self.expected)
            routine = routine_after(outcome.plan, view, labelled.order, origin, result.trusted)
        if hasattr(relabeller, "__dict__"):
            after, count = (
                self._after(outcome, labelled, options, relabeller),
                self.count + held.count,
            )
            vars(relabeller)[_ATTRIBUTE] = replace(
                after, routine=routine, count=count, checked_at=count
            )
        return result, origin

    def _completed(self, held: ArrayDraws, options: Request) -> Request:
        """Return the options with the relabeller's own axes, and what chunks say of dimensions."""
        request = replace(options, axes=self.axes | dict(options.axes), has_own_method=True)
        request = held.completed(held.with_relabel_defaults(request))
        if self.known is None:
            return request
        earlier = self.known.request
        for name, dims in request.dims.items():
            before = list(earlier.dims.get(name, dims))
            if set(dims) == set(before) and list(dims) != before:
                raise InputError(
                    f"{name!r} has the dimensions {listed(dims)}, but in an earlier chunk it had "
                    f"{listed(before)}. Keep dimensions in the same order in every call."
                )
        return replace(request, dim_axes=request.dim_axes or earlier.dim_axes)

    def _by_known_roles(
        self, held: ArrayDraws, pooled: Sample, past: Ints | None, relabeller: Relabeller
    ) -> LabelledChunk:
        """Label the chunk without any search for roles."""
        assert self.known is not None
        known = with_labels(pooled, self.known.request, self.known.explanation)
        labelled = self._labelled(held, known, past, relabeller, self.order)
        labels = Labels.permuting(labelled.permutations)
        discovery = with_labels(pooled, known.request, known.explanation, labels)
        return labelled._replace(discovery=discovery)

    def _by_new_roles(
        self,
        held: ArrayDraws,
        discovery: Discovery,
        past: Ints | None,
        relabeller: Relabeller,
        labelled: LabelledChunk | None,
    ) -> LabelledChunk:
        """Label the chunk, unless it has been `labelled` by a relabeller that saw the same axes."""
        if past is None:
            return self._labelled(held, discovery, None, relabeller, self.order)
        view = view_of(relabeller, discovery, self.expected)
        has_same_k = past.shape[1] == view.k
        if has_same_k and is_laid_out_for(relabeller, view):
            if labelled is not None:
                return labelled._replace(discovery=discovery)
            return self._labelled(held, discovery, past, relabeller, self.order)
        # A variable that is not what it was taken for must have no further say in the labels.
        earlier = discovery.sample.take(discovery.sample.draw < 0)
        restart(relabeller, view, discovery.sample)
        anew = permutations_by(relabeller, view, earlier)
        if not has_same_k:
            return self._labelled(held, discovery, anew, relabeller, None)
        return self._labelled(held, discovery, past, relabeller, usual_renaming(anew, past))

    def _labelled(
        self,
        held: ArrayDraws,
        discovery: Discovery,
        past: Ints | None,
        relabeller: Relabeller,
        order: Ints | None,
    ) -> LabelledChunk:
        """Hand the chunk's draws to the relabeller."""
        view, is_new = view_of(relabeller, discovery, self.expected), discovery.sample.draw >= 0
        of_chunk = replace(discovery, sample=discovery.sample.take(is_new))
        method, own = held.tried(Renamed(relabeller, view, order), of_chunk)
        permutations = np.empty((len(is_new), view.k), np.int64)
        permutations[is_new] = own
        if past is not None:
            permutations[~is_new] = past
        return LabelledChunk(discovery, method, permutations, order)

    def _revised(self, outcome: Outcome, past: Ints | None) -> list[str]:
        """Return the variables that earlier chunks got wrong, by what is known now."""
        if self.known is None or past is None:
            return []
        before, now = self.known.symmetry, _under_main_set(outcome.plan)
        if before == now:
            return []
        if before.sets != now.sets:
            return [*now.names, *before.names] if self.known.has_moved else now.names
        sample = outcome.plan.discovery.sample
        if self.known.has_moved and not Labels.permuting(past).changes().any():
            past = np.roll(past, 1, axis=1)  # stands in for the moves that were not sampled
        return changed_by(before, now, sample.take(sample.draw < 0), past)

    def _after(
        self, outcome: Outcome, labelled: LabelledChunk, options: Request, relabeller: Relabeller
    ) -> Series:
        """Return the series with one more chunk."""
        plan, stepper = outcome.plan, stepper_of(relabeller)
        discovery, symmetry = plan.discovery, _under_main_set(plan)
        is_plain = len(plan.symmetry.sets) == 1 and not plan.explanation.odd_chains
        known = Known(
            discovery.request,
            plan.explanation,
            symmetry,
            is_shown=is_plain and discovery.labels[0].varies and not discovery.rotations,
            has_moved=bool(outcome.has_moved[discovery.main].any())
            or bool(self.known and self.known.has_moved),
        )
        evidence = self.evidence
        if self.known and self.known.symmetry.sets != symmetry.sets:
            evidence = _with_permutations(evidence, labelled)
        rows = discovery.sample.draw >= 0
        may_hold_burn_in = outcome.comparison.halves or outcome.comparison.burn_in.length
        if not evidence.pieces and may_hold_burn_in:
            rows = discovery.sample.draw >= discovery.sample.draw.max() // 2
        if any(role.axes for role in symmetry.roles):
            evidence = evidence.with_chunk(discovery.sample.take(rows), labelled.permutations[rows])
        else:  # allocations alone have no roles to learn, and their k may grow
            known = known._replace(is_shown=False)
        # A monitor keeps what the last of one set of findings says, once another set comes.
        findings = LiveFindings() if any(map(is_final, self.findings.last)) else self.findings
        return replace(
            self,
            options=options,
            known=known,
            evidence=evidence,
            order=labelled.order,
            workspace=stepper and stepper.workspace,
            findings=findings,
        )


def series_of(relabeller: Relabeller, held: ArrayDraws) -> Series:
    """Return the series that a chunk continues, or else a new one."""
    shapes = {name: array.shape[2:] for name, array in held.arrays.items()}
    series, stepper = getattr(relabeller, _ATTRIBUTE, None), stepper_of(relabeller)
    workspace = stepper and stepper.workspace
    if isinstance(series, Series) and series.shapes == shapes and series.workspace is workspace:
        return series
    if stepper is None:
        return Series(shapes, {}, None)
    own = stepper.workspace.layout.axes if stepper.workspace else stepper.settings.axes
    axes = {name: x for name, x in own.items() if "/" not in str(name)}
    return Series(shapes, axes, stepper.expected)


def _holds(plan: AlignmentPlan) -> bool:
    """Tell whether known roles leave nothing open or amiss in the sample with one more chunk."""
    labels = plan.renamed(plan.labels)
    moves_unseen = plan.moves_unseen(labels, [each.changes() for each in labels])
    if moves_unseen or open_choices(plan, labels, moves_unseen):
        return False
    return has_nothing_new(plan.discovery)


def _is_plain(result: Alignment, plan: AlignmentPlan) -> bool:
    """Tell whether a chunk has one set of labels, and no variable or chain that is in doubt."""
    if len(plan.symmetry.sets) > 1 or plan.explanation.odd_chains:
        return False
    return not any(each.warning or each.withholds_trust for each in result.doubts)


def _like(earlier: Sample, whole: Sample) -> Sample:
    return whole._replace(arrays={name: whole.arrays[name] for name in earlier.arrays})


def _with_permutations(evidence: PastDraws, labelled: LabelledChunk) -> PastDraws:
    """Return the earlier draws as one piece, under the labels that they have now."""
    rows = labelled.discovery.sample.draw < 0
    if not rows.any():
        return evidence
    return PastDraws((Piece(labelled.discovery.sample.take(rows), labelled.permutations[rows]),))


def _under_main_set(plan: AlignmentPlan) -> Symmetry:
    main = plan.discovery.main
    roles = (replace(role, label_set=0) for role in plan.symmetry.roles_in(main))
    return Symmetry((plan.symmetry.sets[main],), tuple(roles))


def _origin(held: ArrayDraws, plan: AlignmentPlan, findings: LiveFindings) -> Origin:
    """Return what a monitor or a store is told of a chunk: its component axes, and the doubts."""
    origin, symmetry = origin_with(())._replace(findings=findings), _under_main_set(plan)
    moved = {role.names[0]: role.axes for role in symmetry.roles if not role.family}
    if not any(moved.values()):
        return origin
    aside = {*plan.discovery.request.tables, "z"}
    shapes = {name: x.shape[2:] for name, x in held.arrays.items() if name not in aside}
    axes = {name: moved.get(name, ()) for name in shapes}
    return origin._replace(layout=Layout(shapes, axes, symmetry.sets[0].k))
