"""Sets of labels that the draws do not show: those that the user expects, or else a guess.

A guess moves nothing by itself. It gives sorting something to sort, and lets the draws between the
sampled ones be watched for a brief switch.
"""

import math
from collections.abc import Collection
from dataclasses import replace

from ...checks import InputError, listed
from ...draws import Shapes, are_weights, guessed_k
from ...kernels import Floats
from ...symmetry import Arrays, LabelSet, Role, Sample, Symmetry, are_positions_alike, families_in
from ..labelling.labeller import hides_switching
from ..labelling.sources import SetLabeller, Still
from ..request import MOST_OFFERED, OptionError, Request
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
    lengths = _possible_ks(free, request)
    for label_set in _asked_for(found, free, lengths, request):
        found = _with_set(found, label_set, sample, request, is_expected=True)
    if not found.labellers and expected and expected.sets[0].k in {*lengths, 1}:
        return _with_set(found, expected.sets[0], sample, request, is_expected=True)

    has_nothing = not found.labellers and not rotating
    if has_nothing or _has_weights_to_sort(found, sample, free, request):
        is_expected = request.expects_components or expected is not None
        if k := _guessed_k(sample, free, request):
            return _with_set(found, LabelSet(k), sample, request, is_expected)
        has_more_chains_than_draws = sample.chain.max() > sample.draw.max()
        if is_expected or (has_more_chains_than_draws and not request.is_pilot):
            raise _no_components(free)
    if found.labellers:
        return found
    still = Still(LabelSet(1, permutes=False), len(sample.chain))
    return judged(Trial((still,), found.explanation), sample, request)


def with_expected_signs(expected: Symmetry, sample: Sample, request: Request) -> Trial:
    """Label by another fit's roles. Which values take a sign may not show in these draws."""
    roles = deciding(expected.roles, sample, request)
    if {role.label_set for role in roles} != set(range(len(expected.sets))):
        return Trial((), Explanation(Symmetry()))
    labellers = labellers_for(expected.sets, 0, roles, expected.roles, sample, -math.inf)
    trial = Trial(tuple(labellers), Explanation(Symmetry(), showing=expected.roles))
    return judged(trial, sample, request)


def _possible_ks(free: Shapes, request: Request) -> set[int]:
    """Return the lengths of all axes and families."""
    lengths = {length for shape in free.values() for length in shape}
    lengths.update(each.family[0] for each in families_in(free))
    lengths.update(map(len, request.siblings))
    return lengths


def _has_weights_to_sort(found: Trial, sample: Sample, free: Shapes, request: Request) -> bool:
    """Tell whether sorting is wanted, and weights show components that no set permutes yet.

    Beside signs or a rotation, vectors other than weights are most likely those of items.
    """
    if request.order != "location" or any(each.permutes for each in found.sets):
        return False
    return any(are_weights(sample.arrays[name]) for name in free)


def _asked_for(found: Trial, free: Shapes, lengths: set[int], request: Request) -> list[LabelSet]:
    """Return the sets that the user's words call for, and that have not been found."""
    known = {each.k for each in found.sets}
    ks = [k for k in _ks_to_permute(free, request) if k in lengths and k not in known]
    if len(ks) > MOST_SETS:
        raise InputError(f"The component axes have the lengths {listed(ks)}; they should agree.")
    if not request.signs or any(each.flips for each in found.sets):
        return [LabelSet(k) for k in ks]
    factors = _k_to_flip(free, request)
    signed = LabelSet(factors, permutes=factors > 1 and factors not in known, flips=True)
    return [*(LabelSet(k) for k in ks if k != factors), signed]


def _ks_to_permute(free: Shapes, request: Request) -> list[int]:
    """Return the numbers of components that the user's axes, siblings and complements imply."""
    siblings = [name for family in request.siblings for name in family]
    apart = {*request.tables, *request.signs, *siblings}
    ks = []
    for name, shape in free.items():
        if name not in apart:
            ks += [shape[axis] for axis in request.required_axes(name)]
    ks += [len(family) for family in request.siblings]
    if request.complement:
        ks.append(2)
    return list(dict.fromkeys(ks))


def _k_to_flip(free: Shapes, request: Request) -> int:
    """Return how many factors `signs` implies: by a given axis, or a matrix's shortest, or one."""
    if given := [free[n][axis] for n in request.signs for axis in request.required_axes(n)]:
        return given[0]
    shapes = [free[name] for name in request.signs if name in free]
    return min((min(shape) for shape in shapes if len(shape) > 1), default=1)


def _with_set(
    found: Trial, label_set: LabelSet, sample: Sample, request: Request, is_expected: bool
) -> Trial:
    """Give roles to all that fits a further set, and see whether together they show its labels."""
    nth = len(found.labellers)
    still = Trial((*found.labellers, Still(label_set, len(sample.chain))), found.explanation)
    # Under sorting, each variable of a fitting shape takes its usual role without evidence.
    as_if_sorted = judged(still, sample, replace(request, order="location")).explanation
    chosen = [role for choice in as_if_sorted.choices for role in choice.chosen]
    roles = _deciding_roles(chosen, nth, sample, request, is_expected)
    if not roles and label_set.permutes:
        free = request.free_to_decide(sample.shapes)
        roles = _first_family(free, label_set.k, nth)
        if not roles and is_expected:
            raise _no_components(free)
    if not roles:
        return judged(still, sample, request)

    labeller = _assumed_labeller(label_set, nth, roles, chosen, sample, is_expected)
    showing = (*found.explanation.showing, *(role for role in roles if role.family))
    trial = Trial((*found.labellers, labeller), replace(found.explanation, showing=showing))
    if not labeller.labels.varies:
        return judged(trial, sample, request)
    trial = refined(trial, sample, request)
    if is_expected or any(choice.chosen[-1].label_set == nth for choice in trial.explanation.shown):
        return trial
    return judged(still, sample, request)


def _deciding_roles(
    chosen: list[Role], nth: int, sample: Sample, request: Request, is_expected: bool
) -> list[Role]:
    """Return the chosen roles that are to label the nth set. A mere guess rests on no counts."""
    own = [role for role in chosen if role.label_set == nth]
    roles = deciding(own, sample, request) or [role for role in own if role.values == "labels"]
    if is_expected:
        return roles
    return [role for role in roles if role.values or not is_whole(role.block(sample.arrays))]


def _first_family(free: Shapes, k: int, nth: int) -> list[Role]:
    """Return the role of the first family of k siblings under the nth set, if there is one."""
    for subject in families_in(free):
        if subject.family[0] == k:
            return [replace(subject, label_set=nth, axes=(0,))]
    return []


def _assumed_labeller(
    label_set: LabelSet,
    nth: int,
    roles: list[Role],
    chosen: list[Role],
    sample: Sample,
    is_expected: bool,
) -> SetLabeller:
    """Return a labeller by `roles`, which needs less evidence the likelier components are."""
    is_likely = any(is_a_components_own(role, role.block(sample.arrays)) for role in roles)
    if is_expected:
        least = -math.inf
    elif is_likely:  # by a usual name, so that labels which explain the draws need no more
        least = 0.0
    else:
        least = COINCIDENCE
    (labeller,) = labellers_for([label_set], nth, roles, chosen, sample, least)
    if _hides_switching(labeller, sample, is_likely):
        (labeller,) = labellers_for([label_set], nth, roles, chosen, sample, least, switches=True)
    return labeller


def _hides_switching(labeller: SetLabeller, sample: Sample, is_likely: bool) -> bool:
    """Tell whether labels that seem steady do switch, in a way that sorting does not show."""
    if labeller.labels.varies or labeller.label_set.flips:
        return False
    rows = labeller.features(sample.arrays)
    if not rows.own.size:
        return False
    # The test takes long to compile, so it is made only where there is cause.
    is_restless = is_likely and restless({Role(()): rows.own}, sample.chain, counts_wild=False)
    if not (is_restless or are_positions_alike(rows.own)):
        return False
    return hides_switching(rows, sample.chain)


def _guessed_k(sample: Sample, free: Shapes, request: Request) -> int | None:
    """Guess the number of components from allocations, parameters or a table of probabilities."""
    arrays, aside = sample.arrays, {*request.z, *request.tables}
    names = [name for name in free if name not in aside and request.axes.get(name) != ()]
    ranked = [*request.on, *(name for name in request.params or () if name in names), *names]
    example = {name: arrays[name][-1] for name in ranked}
    if k := _k_of_allocations(example, sample, free, request):
        return k
    has_arrays = any(each.ndim for each in example.values())
    for family in families_in({name: free[name] for name in names}):
        is_of_scalars = not free[family.names[0]]
        if is_of_scalars or not has_arrays:
            example[family.name] = family.block({n: arrays[n][-1:] for n in family.names})[0]
    if guess := guessed_k(example):
        return guess
    return arrays[request.tables[0]].shape[-1] if request.tables else None


def _k_of_allocations(example: Arrays, sample: Sample, free: Shapes, request: Request) -> int:
    """Return the most classes in any allocations, if one draw has no other arrays; or else 0."""
    names = [name for name in [*request.z, *example] if name in free]
    classes = {name: _classes_in(name, sample.arrays[name]) for name in names}
    if all(classes.get(name) for name, values in example.items() if values.ndim):
        return max(classes.values(), default=0)
    return 0


def _classes_in(name: str, block: Floats) -> int:
    """Return the number of classes if a variable looks like allocations, and otherwise 0."""
    if block.ndim == 1 or not is_whole(block):
        return 0
    readings = ways_to_read(Role((name,)), block, ())
    return readings[0].sets[0].k if readings else 0


def _no_components(free: Shapes) -> NoComponentsError:
    return NoComponentsError(
        f"No variable has a component axis: none of {listed([*free][:MOST_OFFERED])} has a value "
        "for each component. If each component has a variable of its own, name them with "
        "<siblings>."
    )
