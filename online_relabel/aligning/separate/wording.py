"""Findings about separate fits, as warnings."""

from collections.abc import Iterable, Sequence
from dataclasses import dataclass

from ...checks import some
from ...symmetry import Role
from ..wording import Wording, briefly
from .groups import Pairs
from .roles import Tie

_MOST_PAIRS = 4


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

    def about_failed(self, fits: list[int]) -> str:
        """Warn of fits with values that are not finite."""
        return (
            f"Some values are not finite in {self.fits(fits)}. Such a fit keeps its "
            "labels, and is a mode of its own."
        )

    def about_modes(self, ks: list[int], odd: list[int]) -> str:
        """Warn that the fits sit in several optima at these k, the `odd` ones outside the first."""
        which = f"Outside the largest: {self.fits(odd)}. " if len(ks) == 1 else ""
        return (
            f"The fits sit in several modes at k = {', '.join(map(str, ks))}. {which}A "
            "label need not mean the same in two modes, so use each mode's own estimates, "
            "and do not average over all fits."
        )

    def about_dissent(self, name: str, fits: list[int]) -> str:
        """Warn of a variable that alone would pair some fits otherwise."""
        return (
            f"By {name!r} alone, the components of {self.fits(fits)} would be paired otherwise. "
            f"The other variables decided. Choose what decides with {self.wording.option('on')}."
        )

    def about_strangers(self, fits: list[int]) -> str:
        """Warn of memberships that have nothing in common with the first mode's."""
        return (
            f"The memberships in {self.fits(fits)} have nearly nothing in common with the "
            "others'. Check that the individuals are the same, and in the same order."
        )

    def about_stale(self, names: list[str]) -> str:
        """Warn of variables that depend on the labels, and were not made right."""
        option = self.wording.option
        if not all(map(self.wording.request.may_move, names)):
            return f"Stale: {some(names)}. Leave {option('params')} out, so that all may move."
        return (
            f"Stale: {some(names)}. {'Each' if names[1:] else 'It'} still depends on "
            "the old labels. If there is one variable for each component, name them with "
            f"{option('siblings')}. Otherwise recompute it from the relabelled fits."
        )

    def about_numbered(self, names: list[str], k: int) -> str:
        """Warn of variables that are numbered as components are, but stayed."""
        advice = "recompute them"
        if len(names) == k:
            advice = f"say {self.wording.option('siblings', [tuple(names)])}"
        return (
            f"{some(names)} are numbered as components are, but were left as they are. If "
            f"they follow the labels, {advice}; if not, say {self.wording.axes(names[0])}."
        )

    def about_pairs(self, k: int, pairs: Pairs, is_with_earlier: bool) -> str:
        """Warn of components that would match the other way round nearly as well."""
        each = [
            self.pair(pair) if is_with_earlier else f"{self.pair(pair)} in {self.fits(fits)}"
            for pair, fits in list(pairs.items())[:_MOST_PAIRS]
        ]
        whose = "the earlier fit" if is_with_earlier else "the other fits of their mode"
        return (
            f"At k = {k}, some components would match {whose} nearly as well the other way "
            f"round: {_first_few(each, len(pairs))}. Compare their estimates before you rely on "
            "those labels."
        )

    def about_heirs(self, fewer: int, more: int, pairs: Sequence[tuple[int, int]]) -> str:
        """Warn of components that would match those of the next k the other way round as well."""
        each = _first_few([self.pair(pair) for pair in pairs[:_MOST_PAIRS]], len(pairs))
        return (
            f"At k = {fewer}, some components would match those at k = {more} nearly as well the "
            f"other way round: {each}. Those labels need not mean the same at both."
        )

    def about_tie(self, tie: Tie) -> str:
        """Warn of two roles that the fits cannot choose between."""
        first, role = self.wording.first, (tie.chosen or tie.rival)[0]
        done, other = (x[0].described(first) if x else "left as it is" for x in tie)
        confirming, choosing = (self._option_for(role, x[0] if x else None) for x in tie)
        advice = f"For that, say {choosing}" if choosing else "If that is right, recompute it"
        if confirming:
            advice += f"; {confirming} confirms what was done"
        done, other = (briefly(words, role.names) for words in (done, other))
        return (
            f"{some(role.names)} {'were' if role.names[1:] else 'was'} {done}, but the fits "
            f"cannot tell that from being {other}. {advice}."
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


def _first_few(pairs: list[str], count: int) -> str:
    """List some of so many pairs."""
    rest = f"; and {count - len(pairs)} more pairs" if count > len(pairs) else ""
    return "; ".join(pairs) + rest
