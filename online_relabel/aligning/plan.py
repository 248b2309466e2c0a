"""What is to be done with some draws, as decided from the first look at them."""

import re
from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from ..checks import InputError, listed
from ..kernels import Ints
from . import naming, remarks
from .finding.checking import Witness, checked
from .finding.choosing import Choice
from .finding.searching import Search
from .instructions import Instructions
from .labelling.labellers import as_in_first_chain
from .naming import Earlier
from .roles import Arrays, Option, Permutations, Role, applied
from .sample import Sample, is_bookkeeping

_CLEAR_MATCH = 2.0  # the runner-up's cost, over the best


class Plan:
    """The sets of labels and the variables' roles.

    Attributes
    ----------
    roles
        All that is done.
    stale
        The variables that depend on the labels, but are not made right.
    renamings
        For each set: from its labeller's components to those of the result. See `settle_names`.
    """

    def __init__(
        self, sample: Sample, said: Instructions, like: Earlier | None = None, insists: bool = False
    ) -> None:
        said.check(sample.shapes)
        self.sample, self.said, self._like = sample, said, like
        insists |= bool(said.named or said.axes or said.dim_axes or said.order == "location")
        found = Search(sample, said, insists or like is not None).findings(like and like.ks[0])
        self.labellers, self.ks, self._seeds = found.labellers, found.ks, found.seeds
        self._choices, self._outcome = found.choices, found.outcome
        self._permutations = [labeller.permutations for labeller in self.labellers]
        self._require_obeyed()
        self.renamings = [np.arange(k) for k in self.ks]
        self._notices: list[str] = []

    @property
    def roles(self) -> list[Role]:
        """All that is done."""
        return self._outcome.roles

    @property
    def stale(self) -> list[str]:
        """In the order of the input."""
        return [name for name in self.sample.arrays if name in self._outcome.stale]

    @property
    def left_stale(self) -> list[str]:
        """Those of them that keep their old labels."""
        return [name for name in self.stale if name not in self._outcome.unsettled]

    @property
    def main(self) -> int:
        """The set of labels that the user spoke of, or else the first."""
        said = self.said
        spoken = (r for r in self.roles if said.required_axes(r.names[0]) or r.names[0] in said.z)
        return next((role.labels for role in spoken), 0)

    def settle_names(self, given: Ints | None = None) -> None:
        """Choose the `renamings`.

        `given` has the sample's permutations if the user's own method labels the main set. That
        method sorts by location, or follows its reference.
        """
        said, chain, found = self.said, self.sample.chain, list(self._permutations)
        if given is not None:
            found[self.main] = given
        kept = [as_in_first_chain(each, chain) for each in found]
        if self._like is not None:
            self._take_earlier_names(self._like, found, kept)
        elif said.order == "keep":
            self.renamings = kept
        else:
            moved = self._main_draws(found)
            self.renamings = [
                np.arange(k)
                if given is not None and nth == self.main
                else naming.in_order_of_location(self._roles_in(nth), moved, said, k)
                for nth, k in enumerate(self.ks)
            ]
            if names := self._named_at_risk(self._renamed(found)):
                self.renamings = kept
                self._notices.append(remarks.about_kept_labels(names, said))

    def check_again(self, permutations: Permutations) -> None:
        """Hold what stayed against the permutations that the user's method gave."""
        with_roles = {name for role in self.roles for name in role.names}
        rest = {n: x for n, x in self.sample.arrays.items() if n not in with_roles}
        witness = Witness(self.sample, permutations, self._outcome.odd)
        for name in witness.dependent(rest):
            self._outcome.stale.setdefault(name, ())

    def warnings(self, permutations: Permutations, has_moved: Sequence[Ints]) -> list[str]:
        """Return all that is wrong or in doubt, given the sample's final permutations.

        `has_moved` tells for each set which positions any draw at all has changed.
        """
        said, stale = self.said, self._outcome.stale
        out = self._notices + self.about_stale(self.stale)
        is_blind = self._is_blind(permutations, has_moved)
        spoken = (
            {name for role in self.roles for name in role.names} | stale.keys() | said.axes.keys()
        )
        for choice in self._choices:
            names = choice.subject.names
            is_unasked = not all(map(said.may_move, names))
            if stale.keys() & set(names) or (is_unasked and not (said.is_command or is_blind)):
                continue
            if rival := self._doubt(choice, permutations, is_blind):
                is_moved = bool(choice.chosen) and not is_unasked
                out.append(
                    remarks.about_tie(choice, rival, is_moved, self.ks[rival[0].labels], said)
                )
                spoken |= set(names)
        known = self._like.shown if self._like else set()
        left = [
            name
            for name, array in self.sample.arrays.items()
            if name not in spoken and name not in known and not is_bookkeeping(name)
            if array.size and ((array != array.flat[0]).any() or len(array) == 1)
        ]
        if is_blind and left:
            out.append(remarks.about_left_behind(left, said, self._like is not None))
        return out

    def about_stale(self, names: Sequence[str]) -> list[str]:
        """Return the warnings about these stale variables."""
        stale = {name: self._outcome.stale[name] for name in names}
        return remarks.about_stale(stale, self._outcome.unsettled, self.said)

    def as_earlier(self, permutations: Permutations) -> Earlier:
        """Return what a later fit needs, given the sample's final permutations."""
        witness = Witness(self.sample, self._permutations, self._outcome.odd)
        unsure = {
            n
            for c in self._choices
            if self._tied(c) and c.basis == "guess"
            for n in c.subject.names
        }
        sure = {
            n
            for c in self._choices
            if c.basis in ("draws", "user") and not self._tied(c)
            for n in c.subject.names
        }
        shown = set(self.sample.arrays) - unsure if witness.varies else sure
        shown |= self._like.shown if self._like else set()
        return Earlier(
            self._main_draws(permutations), self.ks, self.roles, shown - {*self.stale}, self.stale
        )

    def _tied(self, choice: Choice) -> bool:
        return len(choice.rivals) > 1 and not self._like

    def _take_earlier_names(self, like: Earlier, found: Permutations, kept: list[Ints]) -> None:
        self.renamings = kept
        for is_last in False, True:
            moved = self._main_draws(found)
            matches = [
                naming.like_earlier(like, self._roles_in(nth), moved, self.said, k)
                for nth, k in enumerate(self.ks)
            ]
            self.renamings = [each.permutation for each in matches]
            if not is_last:
                naming.revise_by_earlier(
                    self._choices, like, self.sample.arrays, self._renamed(found)
                )
                self._outcome = checked(
                    self.sample, self.said, self._permutations, self._choices, self._seeds
                )
        if any((x != np.arange(x.shape[1])).any() for x in self._renamed(found)):
            moving = {name for role in self.roles for name in role.names}
            self._outcome.stale |= {
                n: () for n in like.stale if n in self.sample.arrays and n not in moving
            }
        if any(each.runner_up < _CLEAR_MATCH * each.cost for each in matches):
            self._notices.append(
                "The components do not clearly match those of the earlier fit: another pairing is "
                "nearly as close. Compare the estimates, or choose what decides with "
                f"{self.said.spelt('on')}."
            )

    def _renamed(self, permutations: Permutations) -> list[Ints]:
        return [each[:, order] for each, order in zip(permutations, self.renamings, strict=True)]

    def _roles_in(self, nth: int) -> list[Role]:
        return [role for role in self.roles if role.labels == nth]

    def _main_draws(self, permutations: Permutations) -> Arrays:
        rows = ~np.isin(self.sample.chain, self._outcome.odd)
        moved = applied(self.roles, self.sample.arrays, permutations)
        return moved if rows.all() else {name: array[rows] for name, array in moved.items()}

    def _is_blind(self, permutations: Permutations, has_moved: Sequence[Ints]) -> bool:
        """Tell whether a position has moved that holds one label in all the sampled draws."""
        rows = ~np.isin(self.sample.chain, self._outcome.odd)
        for final, own, moved in zip(permutations, self._permutations, has_moved, strict=True):
            is_seen = (
                np.ptp(final[rows].argsort(), axis=0) + np.ptp(own[rows].argsort(), axis=0) > 0
            )
            if (moved & ~is_seen).any():
                return True
        return False

    def _named_at_risk(self, permutations: Permutations) -> list[str]:
        has_moved = [(each != np.arange(each.shape[1])).any(axis=0) for each in permutations]
        if not self._is_blind(permutations, has_moved):
            return []
        named = set(self.said.params or ()) - self.said.axes.keys()
        return [
            name
            for choice in self._choices
            if not choice.chosen and any(_is_plausible(option) for option in choice.rivals)
            for name in choice.subject.names
            if name in named
        ] + [name for name in self.left_stale if name in named]

    def _doubt(self, choice: Choice, permutations: Permutations, is_blind: bool) -> Option | None:
        """Return an option that is as good as what was done, and would have given other values."""
        names = choice.subject.names
        done = tuple(role for role in self.roles if set(role.names) & set(names))
        if done and (choice.chosen or not choice.subject.family):
            dims = self.said.dims.get(names[0], ())
            if choice.basis == "dimensions" and not any(map(_is_made_up, dims)):
                return None
            # Without evidence nearly anything could be logits, so only moves count then.
            is_weighed = choice.basis == "draws" and not is_blind
            rivals = [
                o
                for o in choice.rivals
                if o and ((is_weighed and not o[0].axes) or all(r.only_moves for r in (*o, *done)))
            ]
        else:
            rivals = [o for o in choice.rivals if o and not any(r.values == "logits" for r in o)]
            # A symmetric weight is right either way, but for how it varies with the rest.
            rivals = [o for o in rivals if is_blind or o[0].values != "complement"]
        arrays = {name: self.sample.arrays[name] for name in names}
        result = applied(done, arrays, permutations) if rivals else {}
        for rival in rivals:
            other = applied(rival, arrays, permutations)
            if not all(
                np.allclose(other[name], result[name], 1e-3, 1e-3 * result[name].std())
                for name in names
            ):
                return rival
        return None

    def _require_obeyed(self) -> None:
        said, shapes = self.said, self.sample.shapes
        done = {
            name: tuple(r for r in self.roles if name in r.names)
            for name in shapes
            if name in said.named or name in said.axes or name in said.on
        }
        k = self.ks[self.main]
        for name in said.tables:
            if shapes[name][1:] != (k,):
                raise InputError(f"{name!r} is {shapes[name]}, not (n, {k}).")
        for name in said.complement:
            if not done[name]:
                raise InputError(
                    f"{said.spelt('complement')} names {name!r}, which is no probability of one of "
                    "two components."
                )
        if unusable := [
            name for name in said.on if not any(r.axes or r.values == "labels" for r in done[name])
        ]:
            raise InputError(
                f"{said.spelt('on')} names {listed(unusable)}, not a component-wise one of "
                f"{said.spelt('params')}."
            )
        shown = {n for c in self._choices if c.basis == "draws" for n in c.subject.names}
        for name in said.params or () if said.dim_axes is not None else ():
            if (
                shapes[name]
                and not said.required_axes(name)
                and name not in {*shown, *said.z, *said.axes}
            ):
                raise InputError(
                    f"params= names {name!r}, which lacks the dimension in dim=. Add its own "
                    "dimension to dim=, or name it with z= if it holds allocations."
                )


def earlier_from(sample: Sample, said: Instructions) -> Earlier:
    """Return what a later fit needs of draws that have not been aligned, or not here."""
    plan = Plan(sample, replace(said, order="keep"))
    plan.settle_names()
    named = zip(plan.labellers, plan.renamings, strict=True)
    return plan.as_earlier([labeller.permutations[:, order] for labeller, order in named])


def _is_made_up(dim: str) -> bool:
    """Tell whether ArviZ named this dimension, for want of a name."""
    return bool(re.search(r"_dim_\d+$", str(dim)))


def _is_plausible(option: Option) -> bool:
    """Any number at all could be the logit of one of two classes, so that does not count."""
    return bool(option) and not (option[0].values == "logits" and option[0].logit_axis is None)
