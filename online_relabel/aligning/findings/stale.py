"""The warnings about stale variables, each with its remedy.

Which variables are stale is decided in `planning/staleness.py`.
"""

from collections.abc import Collection, Iterator, Sequence
from itertools import combinations
from typing import NamedTuple

from ...checks import some
from ...finding import Finding
from ...symmetry import Dependence, Leftover, Role, applied, leftovers
from ..discovery import without_chains
from ..planning import AlignmentPlan
from ..request import Option
from ..wording import Wording
from .outcome import Outcome

_MOST_TRIED, _MOST_SIBLINGS = 12, 4  # stale variables, and components: up to 495 families
_MOST_WARNINGS = 12


class StaleVariable(NamedTuple):
    """A variable that depends on the labels, and was not made right."""

    name: str
    remedy: Option  # what the draws call for, if the user's words prevented that
    likeliest: Option  # what narrows it most, though not enough to be carried out
    was_moved: bool

    @property
    def is_lost(self) -> bool:
        """Whether no role comes near to mending it."""
        return not (self.remedy or self.likeliest or self.was_moved)


def stale_variables(outcome: Outcome) -> Iterator[Finding]:
    """Warn of the stale variables. The verdict leaves them out, and they cost it no trust."""
    return stale_findings(outcome.plan, outcome.wording, outcome.plan.stale)


def stale_findings(
    plan: AlignmentPlan, wording: Wording, names: Collection[str]
) -> Iterator[Finding]:
    """Yield the findings about some of a plan's stale variables."""
    stale = [each for each in _with_remedies(plan) if each.name in names]
    # One warning serves a whole family.
    later_siblings = {name for each in stale for role in each.remedy for name in role.names[1:]}
    mendable = [each for each in stale if not each.is_lost and each.name not in later_siblings]
    for each in mendable[:_MOST_WARNINGS]:
        yield Finding("stale", f"Stale: {each.name!r} {_advice(each, wording)}", names=(each.name,))
    if more := tuple(each.name for each in mendable[_MOST_WARNINGS:]):
        yield Finding("stale", f"Stale likewise: {some(more)}.", names=more)
    if lost := tuple(each.name for each in stale if each.is_lost):
        yield _about_lost(lost)
    if patched := tuple(x.name for x in stale if x.name in plan.discovery.sample.patched):
        warning = f"Some values of {some(patched)} are not finite numbers. That may make it stale."
        yield Finding("stale", warning, names=patched)


def _with_remedies(plan: AlignmentPlan) -> list[StaleVariable]:
    found, with_roles = plan.explanation, set(plan.symmetry.names)
    remedies, likeliest = dict[str, Option](), dict[str, Option]()
    for choice in found.choices:
        names = choice.subject.names
        if remedy := choice.overruled or (choice.chosen if names[0] in found.mendable else ()):
            remedies |= dict.fromkeys(names, remedy)
        elif choice.is_shown and not choice.chosen[0].values and names[0] not in found.formulas:
            likeliest[names[0]] = choice.chosen
    lost = [name for name in plan.left_stale if name not in {*remedies, *likeliest}]
    for family in _would_be_siblings(plan, lost):
        remedies |= dict.fromkeys(family.names, (family,))
    return [
        StaleVariable(name, remedies.get(name, ()), likeliest.get(name, ()), name in with_roles)
        for name in plan.stale
    ]


def _would_be_siblings(plan: AlignmentPlan, names: Sequence[str]) -> Iterator[Role]:
    """Yield families among stale variables whose names do not show them, but whose draws do."""
    discovery, main = plan.discovery, plan.discovery.main
    sample, labels = without_chains(plan.explanation.odd_chains, discovery.sample, discovery.labels)
    k, left = labels[main].k, list(names[:_MOST_TRIED])
    if not (1 < k <= _MOST_SIBLINGS and left[1:] and plan.symmetry.sets[main].permutes):
        return
    dependence = Dependence(labels, sample.chain)
    allowed = Leftover().allowed((), dependence)
    for members in combinations(list(left), k):
        if set(members) <= set(left) and len({sample.arrays[n].shape for n in members}) == 1:
            family = Role(members, main, (0,), (k,))
            moved = applied([family], {name: sample.arrays[name] for name in members}, labels)
            if max(leftovers(moved, dependence).values(), default=1) <= allowed:
                left = [name for name in left if name not in members]
                yield family


def _about_lost(names: tuple[str, ...]) -> Finding:
    return Finding(
        "stale",
        f"Stale: {some(names)}. {'Each' if names[1:] else 'It'} depends on the labels in a "
        "way that no moving of values can undo, and keeps its old ones. Recompute it from "
        "the relabelled parameters, or do not use it. If it owes nothing to the labels, "
        "its chains have not converged.",
        names=names,
    )


def _advice(stale: StaleVariable, wording: Wording) -> str:
    """Return the rest of a sentence that begins with the variable's name."""
    request, name = wording.request, stale.name
    is_spoken_of = name in {*request.named, *request.axes} or bool(request.required_axes(name))
    if stale.remedy:
        return _about_remedy(stale, wording, is_spoken_of)
    if not stale.was_moved:
        return _about_likeliest(name, stale.likeliest[0], wording)
    if is_spoken_of:
        return (
            "was moved as you asked, and now differs along with the permutations. If it does "
            "not follow the labels in that way, stop naming it. If it does, its chains have "
            "not converged."
        )
    return (
        "was moved, but still differs along with the permutations. Either its chains have not "
        "converged, or it must be recomputed from the relabelled parameters."
    )


def _about_remedy(stale: StaleVariable, wording: Wording, is_spoken_of: bool) -> str:
    role, params = stale.remedy[0], wording.option("params")
    should = " and ".join(each.described(wording.first) for each in stale.remedy)
    if role.family and not (is_spoken_of and stale.was_moved):
        return (
            f"and {some(role.names[1:])} keep their old labels, but the draws say that they belong "
            f"to one component each. Say {wording.option('siblings', [role.names])} to swap them."
        )
    if is_spoken_of:
        done = "was moved" if stale.was_moved else "keeps its old labels"
        return (
            f"{done} as you asked, but the draws say that it should be {should}. Say nothing "
            f"more of it than {params} does."
        )
    are_labels = role.values == "labels"
    return (
        f"looks {'like allocations' if are_labels else 'component-wise'}, but keeps its "
        f"old labels: it should be {should}. Add it to "
        f"{wording.option('z') if are_labels else params}, or leave {params} out."
    )


def _about_likeliest(name: str, role: Role, wording: Wording) -> str:
    if role.flips:
        advice = wording.option("signs", [name])
    elif role.family:
        advice = wording.option("siblings", [role.names])
    else:
        advice = wording.axes(name, role.axes)
    longer = "" if wording.may_be_fits else ", and run the chains for longer"
    return (
        f"keeps its old labels. It comes closest to agreeing if it is "
        f"{role.described(wording.first)}, but its chains differ even then. If it does follow "
        f"the labels in that way, say {advice}{longer}. If not, recompute it from the "
        "relabelled parameters."
    )
