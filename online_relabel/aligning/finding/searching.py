"""Finding the sets of labels, by trying each variable as the one that shows them."""

from collections.abc import Collection, Sequence
from dataclasses import dataclass, field, replace

import numpy as np

from ...checks import InputError, listed
from ...kernels import Ints, Mask
from ...monitor import guessed_k
from ..instructions import Instructions
from ..labelling.features import Features
from ..labelling.labellers import ChainLabeller
from ..roles import Role
from ..sample import Sample, is_bookkeeping
from .checking import Outcome, checked
from .choosing import Choice, Chooser
from .evidence import Labelling
from .seeds import Seed, joint_seeds, single_seeds
from .siblings import families_in

_MOST_SETS, _MOST_BLURRED = 3, 20
_REFITS = 3
_NEARLY_NOTHING = 0.1  # of a variable's variance


@dataclass
class Findings:
    """The sets of labels, and what follows them."""

    labellers: list[ChainLabeller] = field(default_factory=list)
    seeds: list[Role] = field(default_factory=list)  # from which each set was first seen
    choices: list[Choice] = field(default_factory=list)
    outcome: Outcome = field(default_factory=lambda: Outcome([]))

    @property
    def ks(self) -> list[int]:
        """The number of components in each set."""
        return [labeller.features.k for labeller in self.labellers]

    @property
    def settled(self) -> set[str]:
        """The variables that the draws show to follow the labels, and that are right once moved."""
        shown = (c for c in self.choices if c.chosen and c.basis == "draws")
        return {
            name for choice in shown for name in choice.subject.names
        } - self.outcome.stale.keys()


class Search:
    """Finds what a sample shows. If it `insists`, it labels on slight evidence too."""

    def __init__(self, sample: Sample, said: Instructions, insists: bool) -> None:
        self._sample, self._said, self._insists = sample, said, insists
        self._free = {
            name: shape
            for name, shape in sample.shapes.items()
            if said.may_move(name) and name not in said.followers and 0 not in shape
            if name in said.named or not is_bookkeeping(name)
        }
        self._unconvincing: set[Seed] = set()

    def findings(self, k: int | None = None) -> Findings:
        """Return at least one set. If the draws show none, it has k components, or is guessed."""
        found = self._with_another_set(Findings()) or Findings()
        found = self._rows_and_columns(found) or found
        while 0 < len(found.labellers) < _MOST_SETS and (wider := self._with_another_set(found)):
            found = wider
        lacking = [length for length in self._required_ks() if length not in found.ks]
        lengths = {length for shape in self._free.values() for length in shape}
        lengths |= {family.shape[0] for family in families_in(self._free)} | {
            *map(len, self._said.siblings)
        }
        lacking, k = (
            [length for length in lacking if length in lengths],
            k if k in lengths else None,
        )
        if len(lacking) > _MOST_SETS:
            raise InputError(
                f"The component axes have the lengths {listed(lacking)}; they should agree."
            )
        for length in lacking or ([] if found.labellers else [k or self._guessed_k()]):
            found = self._with_guessed_set(found, length)
        return found

    def _with_another_set(self, found: Findings) -> Findings | None:
        arrays, shapes = self._sample.arrays, self._open(found)
        done = [role for role in found.outcome.roles if role.names[0] in found.settled]
        for seeds in (
            single_seeds(arrays, shapes, self._said, found.ks, done),
            joint_seeds(arrays, shapes, self._said, found.ks),
        ):
            trials: list[Findings] = []
            for seed in seeds:
                names = set(seed.roles[0].names)
                if seed in self._unconvincing or any(names <= trial.settled for trial in trials):
                    continue
                roles = [replace(role, labels=len(found.labellers)) for role in seed.roles]
                features = Features(roles, seed.blurred, self._sample.arrays, seed.k)
                labeller = ChainLabeller(features, self._sample, insists=False)
                if not (labeller.is_convincing and self._is_a_partition(roles[0], labeller)):
                    self._unconvincing.add(seed)
                    continue
                trial = self._refined([*found.labellers, labeller], [*found.seeds, *roles])
                if not found.labellers or _is_worth_a_set(
                    trial, found, roles[0], np.diff(self._sample.chain) == 0
                ):
                    trials.append(trial)
            # What has one value fewer than there are components is usually computed from them.
            ks = {trial.ks[-1] for trial in trials}
            if trials := [trial for trial in trials if trial.ks[-1] + 1 not in ks]:
                return max(trials, key=self._merit)
        return None

    def _is_a_partition(self, role: Role, labeller: ChainLabeller) -> bool:
        """Tell whether what were taken for allocations now mostly keep one label each."""
        if role.values != "labels":
            return True
        k, block = labeller.features.k, role.block(self._sample.arrays)
        z = role.as_labels(role.moved(block, labeller.permutations), k)
        shares = np.array([(z == label).mean(axis=0) for label in range(k)])
        return bool(shares.max(axis=0).mean() > 0.6 + 0.4 * shares.mean(axis=1).max())

    def _merit(self, trial: Findings) -> tuple[int, ...]:
        said = self._said
        obeyed = sum(bool(said.required_axes(name)) or name in said.z for name in trial.settled)
        return obeyed, len(trial.settled), -len(trial.outcome.stale), trial.ks[-1]

    def _refined(self, labellers: list[ChainLabeller], seeds: list[Role]) -> Findings:
        """Label anew by all that follows the labels, since one variable may not tell all apart."""
        for refit in range(_REFITS + 1):
            found = self._judged(labellers, seeds)
            # At first a variable may be unsettled only because it has had no say.
            stale = found.outcome.stale.keys() if refit else set()
            deciding = [self._deciding(found, nth, stale) for nth in range(len(labellers))]
            old = [labeller.features.roles for labeller in labellers]
            if refit == _REFITS or all(
                set(a) == set(b) for a, b in zip(deciding, old, strict=True)
            ):
                break
            chosen = [role for choice in found.choices for role in choice.chosen]
            labellers = [
                ChainLabeller(self._features(roles, chosen, k), self._sample, insists=True)
                for roles, k in zip(deciding, found.ks, strict=True)
            ]
            if (
                not stale
                and not found.outcome.stale
                and all(
                    _agree(new.permutations, each.permutations)
                    for new, each in zip(labellers, found.labellers, strict=True)
                )
            ):
                return replace(found, labellers=labellers)
        return found

    def _judged(self, labellers: list[ChainLabeller], seeds: list[Role]) -> Findings:
        sample, said, permutations = self._sample, self._said, [x.permutations for x in labellers]
        labelling = Labelling(permutations, sample.chain)
        is_eager = said.order == "location" or not labelling.varies
        choices = Chooser(sample, said, labelling, seeds, is_eager).choices()
        return Findings(
            labellers, seeds, choices, checked(sample, said, permutations, choices, seeds)
        )

    def _deciding(self, found: Findings, nth: int, stale: Collection[str]) -> list[Role]:
        said = self._said
        usable = [
            role
            for choice in found.choices
            for role in choice.chosen
            if choice.overruled is None
            if role.labels == nth and set(role.names) <= self._free.keys()
            if (role.only_moves or self._is_telling_z(role, found.ks[nth]))
        ]
        if asked := [role for role in usable if set(role.names) & set(said.on)]:
            return asked
        shown = [role for role in usable if role.names[0] not in stale] or usable
        whole = [role for role in shown if not self._sample.patched & set(role.names)]
        return whole or shown or found.labellers[nth].features.roles

    def _is_telling_z(self, role: Role, k: int) -> bool:
        size = role.block(self._sample.arrays)[0].size
        return role.values == "labels" and not role.axes and size >= 2 * k

    def _features(self, roles: list[Role], chosen: Sequence[Role], k: int) -> Features:
        others = [role for role in chosen if role.labels != roles[0].labels]
        return Features(roles, others, self._sample.arrays, k)

    def _with_guessed_set(self, found: Findings, k: int) -> Findings:
        nth, sample = len(found.labellers), self._sample
        identity = np.tile(np.arange(k), (len(sample.chain), 1))
        labelling = Labelling([*(x.permutations for x in found.labellers), identity], sample.chain)
        choices = Chooser(sample, self._said, labelling, found.seeds, True).choices()
        chosen = [role for choice in choices for role in choice.chosen]
        roles = [r for r in chosen if r.labels == nth and set(r.names) <= self._free.keys()]
        roles = [role for role in roles if role.only_moves or role.values == "labels"]
        roles = [role for role in roles if set(role.names) & set(self._said.on)] or roles
        roles = [role for role in roles if not sample.patched & set(role.names)] or roles
        if not roles:
            families = (f for f in families_in(self._free) if f.shape[0] == k)
            roles = [Role(f.names, nth, (0,), f.shape) for f in families][:1]
        if not roles:
            raise self._nothing_to_label()
        labellers = [
            *found.labellers,
            ChainLabeller(
                self._features(roles, chosen, k), sample, self._insists, is_last_hope=True
            ),
        ]
        seeds = [*found.seeds, *(role for role in roles if role.family)]
        is_moving = (labellers[-1].permutations != labellers[-1].permutations[0]).any()
        return self._refined(labellers, seeds) if is_moving else self._judged(labellers, seeds)

    def _rows_and_columns(self, found: Findings) -> Findings | None:
        """Return two sets if a matrix's rows and columns have labels that nothing else shows."""
        seeds = [role.names[0] for role in found.seeds[:1] if len(role.axes) == 1]
        for name in seeds if found.labellers else self._free:
            shape = self._free[name]
            if len(shape) == 2 and 1 < min(shape) <= max(shape) <= _MOST_BLURRED:
                roles = [Role((name,), axis, (axis,)) for axis in range(2)]
                labellers = [
                    ChainLabeller(self._features([role], roles, k), self._sample, insists=False)
                    for role, k in zip(roles, shape, strict=True)
                ]
                if all(each.is_convincing for each in labellers) and all(
                    map(self._said.permits, roles)
                ):
                    trial = self._refined(labellers, roles)
                    if set(roles) <= set(trial.outcome.roles):
                        return trial
        return None

    def _open(self, found: Findings) -> dict[str, tuple[int, ...]]:
        """Return the variables that may show a further set of labels."""
        moved = {name for role in found.outcome.roles for name in role.names}
        done = found.settled | (moved - found.outcome.stale.keys())
        half_done = {r.names[0] for r in found.outcome.roles if len(r.axes) == 1 and not r.family}
        return {
            name: shape
            for name, shape in self._free.items()
            if name not in done
            or (name in half_done and len(shape) == 2 and max(shape) <= _MOST_BLURRED)
        }

    def _required_ks(self) -> list[int]:
        said, shapes = self._said, self._sample.shapes
        ks = [
            shapes[name][axis]
            for name in self._free
            if name not in said.tables and not any(name in family for family in said.siblings)
            for axis in said.required_axes(name)
        ]
        ks += [len(family) for family in said.siblings] + [2] * bool(said.complement)
        return list(dict.fromkeys(ks))

    def _guessed_k(self) -> int:
        arrays, said = self._sample.arrays, self._said
        names = [n for n in self._free if n not in said.z and said.axes.get(n) != ()]
        names = [name for name in names if name not in said.tables]
        ranked = [*said.on, *(n for n in said.params or () if n in names), *names]
        example = {name: arrays[name][-1] for name in ranked}
        for family in families_in({name: self._free[name] for name in names}):
            subject = Role(family.names, 0, family=family.shape)
            if not self._free[family.names[0]] or not any(x.ndim for x in example.values()):
                example[subject.name] = subject.block(arrays)[-1]
        k = guessed_k(example)
        for name in said.tables if k is None else ():
            k = arrays[name].shape[-1]
        if k is None:
            raise self._nothing_to_label()
        return k

    def _nothing_to_label(self) -> InputError:
        hint = " Arrays must have shape (chain, draw, k, ...); for one chain, pass array[None]."
        return InputError(
            f"No variable has a component axis: none of {listed([*self._free][:30])} has a value "
            f"for each component.{'' if self._said.is_command else hint} If each component has "
            f"a variable of its own, name them with {self._said.spelt('siblings')}."
        )


def _is_worth_a_set(trial: Findings, before: Findings, seed: Role, is_step: Mask) -> bool:
    """Tell whether a further set of labels explains all of the variable that showed it."""
    outcome, (first, *_, last) = trial.outcome, (x.permutations for x in trial.labellers)
    # Labels that only ever switch when others do are those others, seen through some formula.
    steps = [(np.diff(each, axis=0) != 0).any(axis=1) & is_step for each in (first, last)]
    is_echo = steps[1].any() and not (steps[1] & ~steps[0]).any() and steps[0].mean() < 0.3
    return (
        not is_echo
        and any(role.labels == seed.labels and role.names == seed.names for role in outcome.roles)
        and set(seed.names) <= trial.settled
        and max(outcome.shares.get(name, 0.0) for name in seed.names) < _NEARLY_NOTHING
        and set(outcome.odd) <= set(before.outcome.odd)
    )


def _agree(one: Ints, other: Ints) -> bool:
    """Tell whether two labellings are the same, but for a few draws and the components' names."""
    renamings = np.take_along_axis(other.argsort(), one, axis=1)
    return bool((renamings == np.median(renamings, axis=0)).all(axis=1).mean() > 0.99)
