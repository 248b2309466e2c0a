"""From a sample of raw draws to a `Lesson`, under the labels of any earlier one."""

from collections.abc import Callable, Sequence
from dataclasses import replace
from functools import partial
from typing import NamedTuple

import numpy as np

from ..aligning import (
    AlignmentPlan,
    Discovery,
    Proof,
    Request,
    SetLabeller,
    ShownLabels,
    UsualValues,
    Wording,
    agreeing_renaming,
    checked,
    discover,
    lone_chains,
    outcome_of_sample,
    planned,
    proof_by,
    relabeller_from,
    suits,
    with_proof,
)
from ..interrupts import unique_rows
from ..kernels import Floats, Ints, Mask
from ..method import labelled_by
from ..symmetry import (
    TINY,
    Arrays,
    Labels,
    Sample,
    Symmetry,
    effective_draws,
    is_bookkeeping,
    joined,
    row_counters,
    unchanged,
)
from .density import LogDensity, UsersDensity
from .evidence import Evidence, RawDraws, places_of
from .findings import about_confusable, about_grounds, about_outcome, roles_of
from .inputs import DrawVariables
from .lesson import Lesson, Sources
from .own_method import PermutationSource
from .unnamed_slots import SlotMoves, confusable_vector, slot_moves

# Lessons in a row that change no role. After so many, new labels come from components that
# overlap, and each further lesson would only cost time.
_PATIENCE = 6
_EXAMPLES = 4  # draws whose density must stay the same
_SHIFT, _BEYOND_CHANCE = 0.2, 5.0  # sds and standard errors, by which two lessons' means may differ


class Options(NamedTuple):
    """What the user has said about the model."""

    request: Request
    method: Callable[[Discovery], PermutationSource] | None
    log_density: LogDensity | None = None
    for_shell: bool = False  # warnings are to name the command's flags


class LessonRecord(NamedTuple):
    """What the next lesson must know of this one, and what it was learnt from."""

    evidence: RawDraws
    symmetry: Symmetry
    places: Ints  # of the sampled draws
    labels: list[Labels]
    relabelled: Arrays
    fruitless: int  # the lessons in a row that have changed no role
    proof: Proof | None


class Learnt(NamedTuple):
    """A lesson, and what came to light with it."""

    lesson: Lesson
    memory: LessonRecord
    plan: AlignmentPlan
    revised: list[str]  # the variables that the former lesson treated otherwise


def learn(
    evidence: Evidence, variables: DrawVariables, options: Options, former: LessonRecord | None
) -> Learnt:
    """Find the symmetry of the evidence. The components of a `former` lesson keep their names."""
    whole = evidence.sample()
    sample = without_counters(whole, options.request)
    discovery = discover(sample, options.request)
    proof = _proof_for(discovery, evidence, variables, options, former)
    proved: frozenset[str] = frozenset()
    if proof is not None:
        discovery, proved = with_proof(discovery, proof), proof.names

    method = options.method(discovery) if options.method else None
    if method is None and proof is None:
        method = _slot_moves_for(discovery, evidence, variables, options)
    plan = _planned(discovery, method, former, proved)
    labels = plan.renamed(plan.labels)
    sources = _sources_for(plan, method, whole, is_proved=proof is not None)
    symmetry = sources.follower.pilot.symmetry
    relabelled = symmetry.applied(whole.arrays, labels)

    settled = _told_of(options.request) | proved
    shown = None
    if not (sources.follower.pilot.is_partition or sources.are_slots):
        shown = _shown_by(discovery, labels, settled)
    is_sure = np.ones(len(sample.chain), bool) if shown is None else shown.has_each(joined(labels))
    allocations = [name for x in symmetry.roles if x.values == "labels" for name in x.names]
    usual = UsualValues(relabelled, is_sure, allocations)

    fruitless = former.fruitless + 1 if former and former.symmetry == symmetry else 0
    chains = set(sample.chain.tolist())
    lesson = Lesson(sources, variables, shown, usual, chains, fruitless < _PATIENCE)
    outcome = outcome_of_sample(plan, Wording(options.request, options.for_shell))
    lesson.settled, lesson.roles = settled, roles_of(outcome, whole.arrays, proved)
    lesson.findings = about_outcome(outcome, proved)
    lesson.lone_chains = {each.chains[0]: each.names for each in lone_chains(outcome)}
    if method is None and proof is None and (vector := confusable_vector(discovery)):
        lesson.findings.append(about_confusable(vector))
    lesson.findings.append(about_grounds(outcome, proved, options.log_density is not None))

    places = places_of(sample)
    memory = LessonRecord(evidence.draws(), symmetry, places, labels, relabelled, fruitless, proof)
    revised = [] if former is None else _revised(former, memory, usual, sample.chain)
    evidence.thin(whole, ~is_sure)
    return Learnt(lesson, memory, plan, revised)


def learn_again(
    record: LessonRecord, empty: Evidence, variables: DrawVariables, options: Options
) -> Learnt:
    """Learn a saved lesson from its own evidence, under its own labels.

    So a checkpoint needs to hold draws and roles alone, which any later release can read.
    """
    empty.add_to_pilot(record.evidence)
    return learn(empty, variables, options, record._replace(fruitless=record.fruitless - 1))


def are_alike(first: LessonRecord, second: LessonRecord) -> bool:
    """Tell whether two lessons from the same evidence give it the same roles and labels."""
    if first.symmetry != second.symmetry:
        return False
    return np.array_equal(joined(first.labels), joined(second.labels))


def _proof_for(
    discovery: Discovery,
    evidence: Evidence,
    variables: DrawVariables,
    options: Options,
    former: LessonRecord | None,
) -> Proof | None:
    """Return a symmetry of the user's log density. A former one is not sought again."""
    if options.log_density is None:
        return None
    if former and former.proof and suits(former.proof, discovery):
        return former.proof
    density = UsersDensity(options.log_density, variables)
    return proof_by(density, evidence.examples(_EXAMPLES), discovery)


def _slot_moves_for(
    discovery: Discovery, evidence: Evidence, variables: DrawVariables, options: Options
) -> SlotMoves | None:
    """Return the moves of a flat vector's slots, each of which any log density must confirm."""
    if options.log_density is None:
        return slot_moves(discovery, None)
    density = UsersDensity(options.log_density, variables)
    return slot_moves(discovery, partial(density.is_kept_by, evidence.examples(_EXAMPLES)))


def _sources_for(
    plan: AlignmentPlan, method: PermutationSource | None, whole: Sample, is_proved: bool
) -> Sources:
    """Return what is to label later draws.

    Each draw is labelled by itself wherever there are components. But a lone vector may hold unlike
    slots, which would be sorted where they overlap. Its chains keep their labels until they switch.
    """
    sample, labels = plan.discovery.sample, plan.renamed(plan.labels)
    counters = [name for name in whole.arrays if name not in sample.arrays]
    own = method.relabeller if method else None
    source = SetLabeller.method if own is None else labelled_by(own)
    follower = relabeller_from(plan, labels, {}, counters, source)
    blocks = [role.block(sample.arrays) for roles in follower.pilot.deciders for role in roles]
    may_be_slots = len(blocks) <= 1 and all(block.ndim == 2 for block in blocks)
    steady = None
    if may_be_slots and not (method or is_proved or follower.pilot.is_partition):
        steady = _steady_rows(joined(labels), sample.chain)
    return Sources(steady, method, plan.renamings[plan.discovery.main].permutations[0], follower)


def without_counters(whole: Sample, request: Request) -> Sample:
    """Leave out the scalars that only count the draws."""
    counters = set(row_counters(whole)) - {*request.named, *request.axes}
    arrays = {name: array for name, array in whole.arrays.items() if name not in counters}
    return whole._replace(arrays=arrays or whole.arrays)


def _planned(
    discovery: Discovery,
    method: PermutationSource | None,
    former: LessonRecord | None,
    proved: frozenset[str],
) -> AlignmentPlan:
    """Return the plan under the former lesson's labels, the user's order, or the first chain's."""
    sample = discovery.sample
    own = None if method is None else _in_order_of_arrival(method, sample)
    plan = planned(discovery, own=own)
    renamings = list(plan.renamings)
    for nth, labels in enumerate(plan.labels):
        if method is not None and method.has_own_order and nth == discovery.main:
            renamings[nth] = unchanged(labels.k)
        elif former is not None:
            renamings[nth] = _as_before(plan, nth, former)
        elif discovery.request.order == "keep":
            renamings[nth] = labels.take([_usual_draw(joined(plan.labels), sample.chain)]).inverse()
    plan = replace(plan, renamings=tuple(renamings))
    plan = checked(plan, plan.renamed(plan.labels))
    # What the density shows to owe nothing to the labels can differ along with them only by chance.
    shared = proved - {name for choice in plan.explanation.choices for name in choice.subject.names}
    return replace(plan, stale=tuple(name for name in plan.stale if name not in shared))


def _in_order_of_arrival(method: PermutationSource, sample: Sample) -> Ints:
    """Return the method's permutations of a sample, which it sees with the chains in turns."""
    turns = np.lexsort([sample.chain, sample.draw])
    draws = RawDraws(sample.arrays, sample.chain, sample.draw)
    return method.label(draws.take(turns))[turns.argsort()]


def _usual_draw(rows: Ints, chain: Ints) -> int:
    """Return the first draw that has the first chain's commonest labels."""
    own = rows[chain == chain[0]]
    _, firsts, counts = unique_rows(own, return_index=True, return_counts=True)
    return int(firsts[counts == counts.max()].min())


def _as_before(plan: AlignmentPlan, nth: int, former: LessonRecord) -> Labels:
    """Return the renaming under which one set labels the former lesson's draws as that did."""
    label_set, places = plan.symmetry.sets[nth], places_of(plan.discovery.sample)
    _, now, then = np.intersect1d(places, former.places, return_indices=True)
    names = {name for role in plan.symmetry.roles_in(nth) for name in role.names}
    for earlier, labels in enumerate(former.labels):
        followers = {name for role in former.symmetry.roles_in(earlier) for name in role.names}
        if former.symmetry.sets[earlier] == label_set and names & followers:
            return agreeing_renaming(plan.labels[nth].take(now), labels.take(then), label_set)

    # The set is new, so the draws that were left as they came must stay so.
    unmoved = joined([unchanged(each.k) for each in former.labels])
    was_left = (joined(former.labels)[then] == unmoved).all(axis=1)
    own = plan.labels[nth].take(now[was_left] if was_left.any() else now)
    return agreeing_renaming(own, unchanged(label_set.k, len(own.signs)), label_set)


def _told_of(request: Request) -> set[str]:
    """Return the variables of which the user has said how they follow the labels."""
    told = {*request.axes, *request.z, *request.tables, *request.complement}
    return told | {name for family in request.siblings for name in family}


def _shown_by(
    discovery: Discovery, final: Sequence[Labels], settled: set[str]
) -> ShownLabels | None:
    """Return the labels against which the roles were weighed; or None if all are `settled`."""
    sample, sets = discovery.sample, discovery.explanation.symmetry.sets
    if all(name in settled or is_bookkeeping(name) for name in sample.arrays):
        return None
    weighed = [
        own.then(agreeing_renaming(own, wanted, label_set))
        for own, wanted, label_set in zip(discovery.labels, final, sets, strict=True)
    ]
    has_say = ~np.isin(sample.chain, discovery.explanation.odd_chains)
    rows = joined(weighed)[has_say]
    return ShownLabels(rows, rows[_usual_draw(rows, sample.chain[has_say])], sets)


def _steady_rows(rows: Ints, chain: Ints) -> dict[int, Ints] | None:
    """Return each chain's one row of labels, or None if some chain switches."""
    is_switch = (np.diff(rows, axis=0) != 0).any(axis=1) & (np.diff(chain) == 0)
    if is_switch.any():
        return None
    chains, firsts = np.unique(chain, return_index=True)
    return dict(zip(chains.tolist(), rows[firsts], strict=True))


def _revised(
    former: LessonRecord, memory: LessonRecord, usual: UsualValues, chain: Ints
) -> list[str]:
    """Return the variables to which two lessons give other values in the same draws.

    Where components overlap, or a variable looks alike under any labels, that may do no harm.
    """
    _, now, then = np.intersect1d(memory.places, former.places, return_indices=True)
    new = usual.values_of(memory.relabelled)[now]
    old = usual.values_of(former.relabelled)[then]
    was_far = (usual.are_far(old) & ~usual.are_far(new)).any(axis=0)
    return usual.names_at(was_far | _have_shifted((old - new) / usual.scale, chain[now]))


def _have_shifted(gaps: Floats, chain: Ints) -> Mask:
    """Tell which columns of gaps, in sds, have a mean that matters and is beyond chance."""
    gaps = gaps.clip(-1e6, 1e6)
    variance = gaps.var(axis=0) + TINY
    error = np.sqrt(variance / effective_draws(gaps, chain, variance))
    return np.asarray(np.abs(gaps.mean(axis=0)) > np.maximum(_SHIFT, _BEYOND_CHANCE * error))
