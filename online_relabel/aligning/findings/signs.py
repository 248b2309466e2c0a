"""Checks of signs and rotations, which factors have beside their order."""

from collections.abc import Iterator

import numpy as np

from ...checks import some
from ...finding import Finding
from ...kernels import Floats, Ints
from ...symmetry import centre_and_scale, flattened, flipping_values
from ..discovery import without_chains
from .outcome import Outcome

_MANY_FLIP = 0.2  # of its values; an empty component, pushed aside by the others, may flip a few
_CLEAR, _NEAR = 6.0, 3.0  # sds: from zero, and from the mirror image, which is so at least 9 away
_FEWEST_MIRRORED = 3  # values in one draw; a heavy tail may put one or two there by chance


def rotations(outcome: Outcome) -> Iterator[Finding]:
    """Find matrices that turn by any angle."""
    rotating = outcome.plan.discovery.rotations
    reason = f"{some(rotating, '')} {'rotates' if len(rotating) == 1 else 'rotate'}"
    for name, axis in rotating.items():
        warning = (
            f"{name!r} rotates along axis {axis}: the draws agree on its product with its "
            "own transpose, but not on the matrix itself. No order or signs can mend that, "
            "so it was left as it is, and its estimates mean nothing. Use that product, or "
            "fix the rotation in the model."
        )
        yield Finding("rotation", warning, reason, (name,))


def signs_or_swaps(outcome: Outcome) -> Iterator[Finding]:
    """Find values that may be negated or swapped with the same effect on their means."""
    if not (rejected := outcome.plan.discovery.runner_up):
        return
    name, wording = rejected.names[0], outcome.wording
    if rejected.flips:
        done, other, advice = "swapped", "negated", wording.option("signs", [name])
    else:
        done, other, advice = "negated", "swapped", wording.axes(name, rejected.axes)
    yield Finding(
        "signs or swaps",
        f"The values of {name!r} were {done}, but they lie so evenly about zero that "
        f"they might as well have been {other}. If they should be, say {advice}.",
        names=(name,),
    )


def still_flipping(outcome: Outcome) -> Iterator[Finding]:
    """Find signs that no role can express, such as those of factors within mixture components."""
    plan, arrays = outcome.plan, outcome.plan.discovery.sample.arrays
    names = [name for role in plan.symmetry.roles if not role.values for name in role.names]
    matrices = [name for name in names if arrays[name].ndim > 2 and name not in plan.stale]
    if not matrices:
        return
    # Another mode may have other signs, and has a finding of its own.
    odd = [*plan.explanation.odd_chains, *outcome.comparison.odd_chains]
    sample, labels = without_chains(odd, plan.discovery.sample, outcome.labels)
    moved = plan.symmetry.applied(sample.arrays, labels)
    flipping = [n for n in matrices if flipping_values(flattened([moved[n]])).mean() > _MANY_FLIP]
    if flipping:
        yield Finding(
            "still flipping",
            f"Some values of {some(flipping)} still take both signs after relabelling, in a "
            "way that follows no component. Their means say nothing. Use their sizes or "
            "products, or fix their signs in the model.",
            names=tuple(flipping),
        )


def brief_flips(outcome: Outcome) -> Iterator[Finding]:
    """Find a factor that flips by itself in too few draws for a sign of its own to be found."""
    plan, wording = outcome.plan, outcome.wording
    names = [name for role in plan.symmetry.roles if role.flips for name in role.names]
    if not (names := [name for name in names if name not in plan.stale]):
        return
    moved = outcome.relabelled
    counts = {name: _mirrored_values(flattened([moved[name]])) for name in names}
    if np.sum([*counts.values()], axis=0).max(initial=0) < _FEWEST_MIRRORED:
        return
    mirrored = [name for name in names if counts[name].any()]
    yield Finding(
        "brief flips",
        f"In a few draws, values of {some(mirrored)} still have the opposite of their usual sign, "
        "as when one factor flips too briefly to be found. That widens their estimates. Give the "
        f"axis of the factors in each with {wording.option('axes')}, and say "
        f"{wording.option('signs', mirrored)}.",
        f"a few draws of {some(mirrored, '')} have the wrong sign",
        tuple(mirrored),
    )


def _mirrored_values(values: Floats) -> Ints:
    """Count the values in each draw that lie far from their usual place, and at its negative."""
    values = values[:, np.isfinite(values).all(axis=0)]
    centre, scale = centre_and_scale(values)
    is_mirrored = (np.abs(values + centre) < _NEAR * scale) & (np.abs(centre) > _CLEAR * scale)
    return np.asarray(is_mirrored.sum(axis=1))
