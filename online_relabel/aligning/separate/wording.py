"""Findings about separate fits, as warnings."""

from collections.abc import Iterable, Sequence
from dataclasses import dataclass

from ...symmetry import Role
from ..report import Wording, some
from .findings import (
    ClosePairs,
    Dissent,
    Failed,
    Finding,
    Numbered,
    SeveralModes,
    StaleInFits,
    Strangers,
    Unrelated,
)
from .roles import Tie

_MOST_PAIRS = 4


def briefly(role: str, names: Sequence[str]) -> str:
    """Return the words for a role without the names that they follow."""
    return role.replace("among " + ", ".join(map(str, names)), "with each other")


@dataclass(frozen=True)
class FitWording:
    """How to speak to one user of fits that have these names."""

    wording: Wording
    names: Sequence[str]

    def fits(self, places: Iterable[int]) -> str:
        """Name some fits, as in "fits 3, 5"."""
        names = [self.names[place] for place in places]
        kind = names[0].partition(" ")[0]
        if kind in ("fit", "row") and names[1:]:
            return f"{kind}s {some((name.partition(' ')[2] for name in names), '')}"
        return some(names, "")

    def pair(self, pair: tuple[int, int]) -> str:
        """Name two labels that might be swapped, or one whose sign might be flipped."""
        a, b = (label + self.wording.first for label in pair)
        return f"the sign of {a}" if a == b else f"{a} and {b}"

    def fault(self, finding: Finding) -> str:
        """Return why the result is not trusted, as a clause."""
        match finding:
            case Failed():
                return "some fits have values that are not finite"
            case SeveralModes() | Strangers():
                return "the fits sit in several modes"
            case StaleInFits() | Numbered() | Tie():
                return "some variables may keep their old labels, or have moved wrongly"
        return "some pairings are in doubt"

    def warning(self, finding: Finding) -> str:
        """Return what is wrong, and what to do."""
        option = self.wording.option
        match finding:
            case Failed(fits):
                return (
                    f"Some values are not finite in {self.fits(fits)}. Such a fit keeps its "
                    "labels, and is a mode of its own."
                )
            case SeveralModes(ks, fits):
                which = f"Outside the largest: {self.fits(fits)}. " * (len(ks) == 1)
                return (
                    f"The fits sit in several modes at k = {', '.join(map(str, ks))}. {which}A "
                    "label need not mean the same in two modes, so use each mode's own estimates, "
                    "and do not average over all fits."
                )
            case ClosePairs():
                return self._about_pairs(finding)
            case Dissent(name, fits):
                return (
                    f"By {name!r} alone, the components of {self.fits(fits)} would be paired "
                    f"otherwise. The other variables decided. Choose what decides with "
                    f"{option('on')}."
                )
            case Strangers(fits):
                return (
                    f"The memberships in {self.fits(fits)} have nearly nothing in common with the "
                    "others'. Check that the individuals are the same, and in the same order."
                )
            case Unrelated(fewer, more):
                return (
                    f"The fits with k = {fewer} and k = {more} have nothing of one shape to "
                    "compare, so a label does not mean the same in both."
                )
            case StaleInFits(names) if not all(map(self.wording.request.may_move, names)):
                return f"Stale: {some(names)}. Leave {option('params')} out, so that all may move."
            case StaleInFits(names):
                return (
                    f"Stale: {some(names)}. {'Each' if names[1:] else 'It'} still depends on "
                    "the old labels. If there is one variable for each component, name them with "
                    f"{option('siblings')}. Otherwise recompute it from the relabelled fits."
                )
            case Numbered(names, k):
                family = option("siblings", [tuple(names)]) if len(names) == k else None
                return (
                    f"{some(names)} are numbered as components are, but were left as they are. If "
                    f"they follow the labels, {f'say {family}' if family else 'recompute them'}; "
                    f"if not, say {option('axes', {names[0]: ()})}."
                )
        return self._about_tie(finding)

    def _about_pairs(self, finding: ClosePairs) -> str:
        each = [
            self.pair(pair) + ("" if finding.is_with_earlier else f" in {self.fits(fits)}")
            for pair, fits in list(finding.pairs.items())[:_MOST_PAIRS]
        ]
        more = len(finding.pairs) - _MOST_PAIRS
        whose = "the earlier fit" if finding.is_with_earlier else "the other fits of their mode"
        return (
            f"At k = {finding.k}, some components would match {whose} nearly as well the other way "
            f"round: {'; '.join(each)}{f'; and {more} more pairs' * (more > 0)}. Compare their "
            "estimates before you rely on those labels."
        )

    def _about_tie(self, tie: Tie) -> str:
        first, role = self.wording.first, (tie.chosen or tie.rival)[0]
        done, other = (x[0].described(first) if x else "left as it is" for x in tie)
        confirming, choosing = (self._option_for(role, x[0] if x else None) for x in tie)
        advice = f"For that, say {choosing}" if choosing else "If that is right, recompute it"
        done, other = (briefly(words, role.names) for words in (done, other))
        return (
            f"{some(role.names)} {'were' if role.names[1:] else 'was'} {done}, but the fits "
            f"cannot tell that from being {other}. {advice}"
            f"{f'; {confirming} confirms what was done' * bool(confirming)}."
        )

    def _option_for(self, subject: Role, role: Role | None) -> str:
        option, name = self.wording.option, subject.names[0]
        if role is None:
            return option("axes", {name: ()})
        if role.values:
            keyword = {"labels": "z", "complement": "complement"}.get(role.values)
            return option(keyword, name) if keyword else ""
        if role.flips:
            return option("signs", [name])
        return (
            option("siblings", [role.names]) if role.family else option("axes", {name: role.axes})
        )
