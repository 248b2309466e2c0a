"""What a hook has to say about its labels and roles."""

from collections.abc import Collection, Iterable, Sequence

from ..aligning import Outcome, findings_of, is_lasting_fault, roles_in_words
from ..checks import some
from ..finding import Finding
from ..symmetry import is_bookkeeping

_NOT_RIGHT = "relabelling has not made {names} right"
_IN_DOUBT = "the draws cannot show how {names} should be relabelled"
# The kinds of `align`'s findings that a hook reports. The rest are about convergence, which the
# monitor judges from far more draws.
_WRONG = "stale", "still flipping"
_GUESSED = "moved on a guess", "left behind", "unproven logits"
_OPEN = "undecided", "signs or swaps", "not sorted", "unusual names", "rotation"
_TELL = "say how it follows the labels with axes=, complement=, siblings=, signs= or z="


def about_outcome(outcome: Outcome, proved: Collection[str]) -> list[Finding]:
    """Return what is wrong with a lesson, or in doubt. Wrong estimates are never trusted."""
    found = []
    for finding in findings_of(outcome):
        if finding.kind not in _WRONG and all(name in proved for name in finding.names):
            continue
        is_guess = finding.kind in _GUESSED or (
            finding.kind == "undecided" and outcome.moves_unseen
        )
        if finding.kind in _WRONG:
            found.append(finding._replace(reason=_NOT_RIGHT))
        elif is_guess:
            found.append(finding._replace(reason=_IN_DOUBT))
        elif finding.kind in _OPEN or is_lasting_fault(finding):
            found.append(finding)
    if stale := outcome.plan.stale:
        caveat = (
            f"Leave {some(stale)} out of the draws unless a warning gives another remedy, and have "
            "derived= compute what you need from the relabelled ones."
        )
        found.append(Finding("stale", reason=_NOT_RIGHT, names=stale, caveat=caveat))
    return found


def roles_of(outcome: Outcome, names: Iterable[str], proved: Collection[str]) -> dict[str, str]:
    """Say what is done with each variable. A proved role counts before any draw needs it."""
    described = outcome.plan.symmetry.described()
    words = dict.fromkeys(names, "unchanged") | roles_in_words(outcome)
    return words | {name: role for name, role in described.items() if name in proved}


def about_grounds(outcome: Outcome, proved: Collection[str], has_density: bool) -> Finding:
    """Note whether the roles were proved, or found from the draws."""
    names = [name for name in outcome.plan.discovery.sample.arrays if not is_bookkeeping(name)]
    unproved = [name for name in names if name not in proved]
    if not unproved:
        note = "The roles were proved: swapping the labels leaves the log density unchanged."
    elif proved:
        note = (
            f"The roles were proved by the log density, but for {some(unproved)}, which it does "
            "not settle. There the draws decided."
        )
    elif any(moved.any() for moved in outcome.has_moved):
        note = "The roles were found from the draws, and not proved by a log density."
    else:
        note = "No switch of labels has been seen, so no role has been needed or proved."
    if has_density and not proved:
        note += " No swap of labels was found that leaves log_density unchanged."
    return Finding("grounds", note=note)


def about_confusable(name: str) -> Finding:
    """Return the finding that slots of a flat vector may have traded places by chance."""
    warning = (
        f"Some slots of {name!r} lie too close for the draws to show which belong to components, "
        "so they may have traded places. If it is a flat vector of unlike values, pass it by "
        f"itself with names=. If each slot is a component, say axes={{{name!r}: 0}}."
    )
    return Finding("confusable slots", warning, _IN_DOUBT, (name,))


def about_revised(names: Sequence[str]) -> Finding:
    """Return the finding that a role came to light after draws were counted under another."""
    warning = (
        f"Later draws showed that {some(names)} had been relabelled wrongly, in draws that were "
        "already counted and stored. Run again with a longer burn_in, or with log_density=, or "
        f"{_TELL}. The hook's roles show what it has found since."
    )
    return Finding("revised", warning, _NOT_RIGHT, tuple(names), spoils_all=True)


def about_unsure(names: Sequence[str]) -> Finding:
    """Return the finding that a brief switch has left some values far from their usual places."""
    warning = (
        f"The labels switched too briefly to show how they affect {some(names)}, and some "
        f"relabelled values lie far out. Run again with log_density=, or {_TELL}. If it is "
        "computed from the components' values, leave it out and use derived=."
    )
    return Finding("unsure", warning, _IN_DOUBT, tuple(names))


def about_spoilt(names: Sequence[str]) -> Finding:
    """Return the finding that counted draws still depend on the labels, or still switch."""
    warning = (
        f"The counted draws of {some(names)} still depend on the sampler's labels, so their "
        "estimates cannot be used. The burn-in was too short to show that. Run again with a "
        f"longer burn_in, or with log_density=, or {_TELL}. If it is computed from the "
        "components' values, leave it out and use derived=. Chains that sit in different modes "
        "can look like this too."
    )
    return Finding("stale", warning, _NOT_RIGHT, tuple(names), spoils_all=True)
