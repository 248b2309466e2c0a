"""Sets of labels that the draws do not show: those that the user expects, or else a guess.

A guess moves nothing by itself. It gives sorting something to sort, and lets the draws between the
sampled ones be watched for a brief switch.
"""

import math
from collections import defaultdict
from collections.abc import Collection
from dataclasses import replace

from ...checks import InputError, listed
from ...draws import Shapes, are_weights, guessed_k
from ...kernels import Floats
from ...symmetry import LabelSet, Role, Sample, Symmetry, are_positions_alike, families_in
from ..labelling.labeller import hides_switching
from ..labelling.sources import SetLabeller, Still
from ..request import OptionError, Request
from .candidates import ways_to_read
from .explanation import Explanation
from .options import is_whole
from .screening import restless
from .ties import is_a_components_own
from .trial import COINCIDENCE, MOST_SETS, Trial, deciding, judged, labellers_for, refined


class NoComponentsError(OptionError):
    """No variable has a value for each component."""


def with_assumed_sets(
    found: Trial,
    sample: Sample,
    request: Request,
    expected: Symmetry | None,
    rotating: Collection[str],
) -> Trial:
    """Return a trial that has at least one set, even if it is of one component that stays."""
    free = {n: x for n, x in request.free_to_decide(sample.shapes).items() if n not in rotating}
    lengths = {length for shape in free.values() for length in shape}
    lengths |= {each.family[0] for each in families_in(free)} | {*map(len, request.siblings)}
    for label_set in _asked_for(found, free, lengths, request):
        found = _with_set(found, label_set, sample, request, True)
    if not found.labellers and expected and expected.sets[0].k in {*lengths, 1}:
        return _with_set(found, expected.sets[0], sample, request, True)
    is_explained = bool(found.labellers or rotating)
    # Beside signs or a rotation, other vectors are most likely those of items.
    has_weights = request.order == "location" and any(are_weights(sample.arrays[n]) for n in free)
    if not is_explained or (has_weights and not any(each.permutes for each in found.sets)):
        is_expected = request.expects_components or expected is not None
        if k := _guessed_k(sample, free, request):
            return _with_set(found, LabelSet(k), sample, request, is_expected)
        if is_expected or sample.chain.max() > sample.draw.max():
            raise _no_components(free)
    nothing = Trial((Still(LabelSet(1, permutes=False), len(sample.chain)),), found.explanation)
    return found if found.labellers else judged(nothing, sample, request)


def with_expected_signs(expected: Symmetry, sample: Sample, request: Request) -> Trial:
    """Label by another fit's roles. Which values take a sign may not show in these draws."""
    roles = deciding(expected.roles, sample, request)
    if {role.label_set for role in roles} != set(range(len(expected.sets))):
        return Trial((), Explanation(Symmetry()))
    labellers = labellers_for(expected.sets, 0, roles, expected.roles, sample, -math.inf)
    trial = Trial(tuple(labellers), Explanation(Symmetry(), showing=expected.roles))
    return judged(trial, sample, request)


def require_obeyed(found: Explanation, sample: Sample, request: Request) -> None:
    """Refuse a request that could not be carried out."""
    shapes, sets, done = sample.shapes, found.symmetry.sets, defaultdict[str, list[Role]](list)
    for role in found.symmetry.roles:
        for name in role.names:
            done[name].append(role)
    for name in request.tables:
        if not done[name]:
            raise InputError(f"{name!r} is {shapes[name]}, not (n, {sets[0].k}).")
    for name in (name for name in request.complement if not done[name]):
        raise OptionError(
            f"<complement> names {name!r}, which is no probability of one of two components."
        )
    for name in (name for name in request.signs if not any(role.flips for role in done[name])):
        raise OptionError(
            f"<signs> names {name!r}, which has no axis with a value for each component. Give the "
            "component axes with <axes>."
        )
    telling = {
        n for n in request.on if any(r.values in (None, "labels") or r.axes for r in done[n])
    }
    if unusable := [name for name in request.on if name not in telling]:
        raise OptionError(f"<on> names {listed(unusable)}, not a component-wise one of <params>.")
    known = {n for c in found.choices if c.basis == "draws" for n in c.subject.names}
    known |= {*request.z, *request.axes}
    for name in request.params or () if request.dim_axes is not None else ():
        if shapes[name] and not request.required_axes(name) and name not in known:
            raise InputError(
                f"params= names {name!r}, which lacks the dimension in dim=. Add its own "
                "dimension to dim=, or name it with z= if it holds allocations."
            )


def _asked_for(found: Trial, free: Shapes, lengths: set[int], request: Request) -> list[LabelSet]:
    """Return the sets that the user's words call for, and that have not been found."""
    apart = {*request.tables, *request.signs, *(name for x in request.siblings for name in x)}
    ks = [free[n][axis] for n in free if n not in apart for axis in request.required_axes(n)]
    ks += [len(family) for family in request.siblings] + [2] * bool(request.complement)
    known = {each.k for each in found.sets}
    lacking = [LabelSet(k) for k in dict.fromkeys(ks) if k in lengths and k not in known]
    if len(lacking) > MOST_SETS:
        lengths_given = listed([each.k for each in lacking])
        raise InputError(f"The component axes have the lengths {lengths_given}; they should agree.")
    if request.signs and not any(each.flips for each in found.sets):
        shapes = [free[name] for name in request.signs if name in free]
        given = [free[n][axis] for n in request.signs for axis in request.required_axes(n)]
        factors = [min(shape) for shape in shapes if len(shape) > 1]
        k = given[0] if given else min(factors, default=1)
        lacking = [each for each in lacking if each.k != k]
        lacking.append(LabelSet(k, k > 1 and k not in known, True))
    return lacking


def _with_set(
    found: Trial, label_set: LabelSet, sample: Sample, request: Request, is_expected: bool
) -> Trial:
    """Give roles to all that fits a further set, and see whether together they show its labels."""
    nth, showing = len(found.labellers), found.explanation.showing
    still = Trial((*found.labellers, Still(label_set, len(sample.chain))), found.explanation)
    chosen = [
        role
        for choice in judged(still, sample, replace(request, order="location")).explanation.choices
        for role in choice.chosen
    ]
    own = [role for role in chosen if role.label_set == nth]
    roles = deciding(own, sample, request) or [role for role in own if role.values == "labels"]
    if not is_expected:
        roles = [role for role in roles if role.values or not is_whole(role.block(sample.arrays))]
    if not roles and label_set.permutes:
        families = families_in(request.free_to_decide(sample.shapes))
        first = [each for each in families if each.family[0] == label_set.k][:1]
        roles = [replace(each, label_set=nth, axes=(0,)) for each in first]
    if not roles and is_expected and label_set.permutes:
        raise _no_components(request.free_to_decide(sample.shapes))
    if not roles:
        return judged(still, sample, request)
    # A usual name makes components likely, so that labels which explain the draws need no more.
    is_likely = any(is_a_components_own(role, role.block(sample.arrays)) for role in roles)
    least = -math.inf if is_expected else 0.0 if is_likely else COINCIDENCE
    (labeller,) = labellers_for([label_set], nth, roles, chosen, sample, least)
    if _hides_switching(labeller, sample, is_likely):
        (labeller,) = labellers_for([label_set], nth, roles, chosen, sample, least, switches=True)
    showing += tuple(role for role in roles if role.family)
    trial = Trial((*found.labellers, labeller), replace(found.explanation, showing=showing))
    if not labeller.labels.varies:
        return judged(trial, sample, request)
    trial = refined(trial, sample, request)
    explains = any(choice.chosen[-1].label_set == nth for choice in trial.explanation.shown)
    return trial if is_expected or explains else judged(still, sample, request)


def _hides_switching(labeller: SetLabeller, sample: Sample, is_likely: bool) -> bool:
    """Look only where there is cause, since it takes long to compile."""
    if labeller.labels.varies or labeller.label_set.flips:
        return False
    rows = labeller.features(sample.arrays)
    if not rows.own.size:
        return False
    is_restless = is_likely and restless({Role(()): rows.own}, sample.chain, counts_wild=False)
    return bool(is_restless or are_positions_alike(rows.own)) and hides_switching(
        rows, sample.chain
    )


def _guessed_k(sample: Sample, free: Shapes, request: Request) -> int | None:
    arrays, aside = sample.arrays, {*request.z, *request.tables}
    names = [name for name in free if name not in aside and request.axes.get(name) != ()]
    ranked = [*request.on, *(name for name in request.params or () if name in names), *names]
    example = {name: arrays[name][-1] for name in ranked}
    partitions = {n: _classes_in(n, arrays[n]) for n in [*request.z, *example] if n in free}
    if any(partitions.values()) and all(partitions.get(n) for n, x in example.items() if x.ndim):
        return max(partitions.values())
    has_arrays = any(each.ndim for each in example.values())
    for family in families_in({name: free[name] for name in names}):
        if not free[family.names[0]] or not has_arrays:
            example[family.name] = family.block({n: arrays[n][-1:] for n in family.names})[0]
    return guessed_k(example) or next((arrays[name].shape[-1] for name in request.tables), None)


def _classes_in(name: str, block: Floats) -> int:
    """Return the number of classes if a variable looks like allocations, and otherwise 0."""
    is_whole_array = block.ndim > 1 and is_whole(block)
    readings = ways_to_read(Role((name,)), block, ()) if is_whole_array else []
    return readings[0].sets[0].k if readings else 0


def _no_components(free: Shapes) -> NoComponentsError:
    return NoComponentsError(
        f"No variable has a component axis: none of {listed([*free][:30])} has a value for each "
        "component. If each component has a variable of its own, name them with <siblings>."
    )
