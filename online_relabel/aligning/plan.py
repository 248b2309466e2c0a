"""What is to be done with some draws, as decided from the first look at them."""

from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from ..kernels import Ints
from . import naming, remarks
from .doubts import about_unlikely_labels, open_rival, require_obeyed
from .finding.checking import Witness, checked
from .finding.choosing import Choice
from .finding.evidence import are_weights
from .finding.searching import Search
from .instructions import Instructions
from .labelling.labellers import as_in_first_chain
from .naming import Earlier
from .roles import Arrays, Option, Permutations, Role, applied
from .sample import Sample, is_bookkeeping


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
        require_obeyed(sample, said, self.roles, self._choices, self.ks[self.main])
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
        self._give_up_unlikely_logits(self._renamed(found))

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
        if unread := [name for name in self.stale if name in self.sample.patched]:
            out.append(remarks.about_unread(unread))
        out += [
            remarks.about_unproven_logits(role, said)
            for role in self._unproven_logits()
            if has_moved[role.labels][role.origin]
        ]
        if has_moved[self.main].any():
            out += about_unlikely_labels(self.sample, said, self.roles)
        is_blind = self._is_blind(permutations, has_moved)
        spoken = (
            {name for role in self.roles for name in role.names} | stale.keys() | said.axes.keys()
        )
        for choice in self._choices:
            names = choice.subject.names
            is_unasked = not all(map(said.may_move, names))
            if stale.keys() & set(names) or (is_unasked and not (said.is_command or is_blind)):
                continue
            if rival := open_rival(self.sample, said, self.roles, choice, permutations, is_blind):
                is_moved = bool(choice.chosen) and not is_unasked
                out.append(
                    remarks.about_tie(choice, rival, is_moved, self.ks[rival[0].labels], said)
                )
                spoken |= set(names)
        known, labels = self._like.shown if self._like else set(), range(max(self.ks) + 1)
        left = [
            name
            for name, array in self.sample.arrays.items()
            if name not in spoken and name not in known and not is_bookkeeping(name)
            if array.size and (np.ptp(array) or len(array) == 1 or array.flat[0] in labels)
        ]
        if is_blind and left:
            out.append(remarks.about_left_behind(left, said))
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
        shown -= {*self.stale, *(name for role in self._unproven_logits() for name in role.names)}
        return Earlier(self._main_draws(permutations), self.ks, self.roles, shown, self.stale)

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
            self.renamings = [each.renaming for each in matches]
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
            self._follow_earlier_roles(like)
        if any(each.is_close for each in matches):
            self._notices.append(remarks.about_close_pairing(self.said))
        sure = {c.subject.names for c in self._choices if c.basis in ("draws", "user")}
        if names := [
            role.name
            for each in matches
            for role in each.dissenters
            if not self.said.on or not (role.names in sure or are_weights(role.block(moved)))
        ]:
            self._notices.append(remarks.about_dissent(names, self.said))

    def _follow_earlier_roles(self, like: Earlier) -> None:
        arrays, said = self.sample.arrays, self.said
        for role in naming.left_behind(like, arrays, self.roles):
            name, k = role.names[0], like.ks[role.labels]
            is_label = role.values == "labels" and 0 <= arrays[name].flat[0] - role.origin < k
            if is_label and self.ks == [k] and said.may_move(name) and said.permits(role):
                self._outcome.roles.append(replace(role, labels=0))
            elif name not in said.axes:
                self._outcome.stale |= dict.fromkeys(role.names, ())

    def _unproven_logits(self) -> list[Role]:
        """Return what is taken for logits, although no draw shows its reference class move."""
        like, rows = self._like, ~np.isin(self.sample.chain, self._outcome.odd)
        return [
            role
            for role in self.roles
            if role.has_implicit_class(self.sample.arrays, self.ks[role.labels])
            if not np.ptp(self._permutations[role.labels][rows].argsort()[:, role.origin])
            if not (like and role in like.roles and role.names[0] in like.shown)
        ]

    def _give_up_unlikely_logits(self, permutations: Permutations) -> None:
        """Odds and k - 1 weights permute as logits do until the reference moves. Then they fail."""
        for role in self._unproven_logits():
            has_moved = (permutations[role.labels][:, role.origin] != role.origin).any()
            if has_moved and role.block(self.sample.arrays).min() >= 0:
                self._outcome.roles.remove(role)
                self._outcome.stale |= dict.fromkeys(role.names, ())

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


def earlier_from(sample: Sample, said: Instructions) -> Earlier:
    """Return what a later fit needs of draws that have not been aligned, or not here."""
    plan = Plan(sample, replace(said, order="keep"))
    plan.settle_names()
    named = zip(plan.labellers, plan.renamings, strict=True)
    return plan.as_earlier([labeller.permutations[:, order] for labeller, order in named])


def _is_plausible(option: Option) -> bool:
    """Any number at all could be the logit of one of two classes, so that does not count."""
    return bool(option) and not (option[0].values == "logits" and option[0].logit_axis is None)
