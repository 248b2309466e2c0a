"""The check afterwards: which variables still differ along with the permutations."""

from __future__ import annotations

from collections.abc import Iterable, Sequence
from dataclasses import dataclass, field

import numpy as np

from ...kernels import Floats
from ...monitor import Groups, odd_chains
from ..instructions import Instructions
from ..roles import Option, Permutations, Role, applied
from ..sample import Sample, flattened, is_bookkeeping, spans_of
from .choosing import Choice, is_named_like_a_component
from .evidence import Labelling, are_weights
from .formulas import are_stick_fractions, broken_formulas

# The share of its variance that the labels may explain in a variable that is not stale. A chain
# that switches now and then does so in some states more than in others, and so leaves some.
_STEADY, _SWITCHING, _MOVED = 0.04, 0.1, 0.3
_STRONG = 0.5  # a duel's margin


@dataclass
class Outcome:
    """What is done, and what is left."""

    roles: list[Role]
    stale: dict[str, Option] = field(default_factory=dict)  # with what would mend each, if known
    unsettled: list[str] = field(default_factory=list)  # those of them that are moved even so
    odd: list[int] = field(default_factory=list)  # chains that bear no witness
    shares: dict[str, float] = field(default_factory=dict)  # of variance that labels still explain


def checked(
    sample: Sample,
    said: Instructions,
    permutations: Permutations,
    choices: Sequence[Choice],
    seeds: Sequence[Role],
) -> Outcome:
    """Carry out the choices on the sample, and take back those that do not settle a variable."""
    roles = [role for choice in choices for role in choice.chosen]
    moved = applied(roles, sample.arrays, permutations)
    witness = Witness(sample, permutations)
    witness = witness.without(_odd(sample, (r.block(moved) for r in seeds if r.only_moves)))
    outcome, shares = Outcome([], odd=witness.odd), witness.shares(moved)
    outcome.shares = shares
    moving = sorted((role for role in roles if role.only_moves), key=lambda role: role not in seeds)
    sources = list(dict.fromkeys(name for role in moving for name in role.names))
    broken = broken_formulas(sample.arrays, moved, sources) if witness.varies else []
    shown = (name for c in choices if c.basis == "draws" and c.chosen for name in c.subject.names)
    witnessed = {name for name in shown if name in sources and not shares.get(name)}
    for choice in choices:
        names, chosen = choice.subject.names, choice.chosen
        if not chosen:
            if choice.overruled:
                outcome.stale |= dict.fromkeys(names, choice.overruled)
            continue
        is_computed = any(role.values in ("complement", "logits") for role in chosen)
        share = max(shares.get(name, 0.0) for name in names)
        is_settled = share <= (witness.limit if is_computed else _MOVED)
        is_sole = chosen[0] in seeds[:1] and not (witnessed - set(names))
        if is_computed and choice.basis != "user":
            is_settled &= not set(names) & set(broken)
        elif (
            not is_computed and choice.basis == "draws" and _is_plainly_so(choice, sample, is_sole)
        ):
            is_settled = True
        elif not is_settled:  # a chain may sit in another mode in this variable alone
            rest = witness.without(_odd(sample, [choice.subject.block(moved)]))
            own = rest.shares({name: moved[name] for name in names})
            if is_settled := rest.varies and max(own.values(), default=0.0) <= _MOVED:
                outcome.odd = sorted({*outcome.odd, *rest.odd})
        if not all(map(said.may_move, names)):
            if choice.basis == "draws":
                outcome.stale |= dict.fromkeys(names, chosen if is_settled else ())
            continue
        is_bound = () not in choice.rivals and (choice.basis == "user" or names[0] in said.named)
        is_kept = is_settled or (not is_computed and (is_bound or choice.margin > _STRONG))
        outcome.roles += chosen if is_kept or choice.basis == "user" else ()
        if choice.overruled is not None or not is_settled:
            outcome.stale |= dict.fromkeys(names, choice.overruled or ())
            outcome.unsettled += names if is_kept or choice.basis == "user" else ()
    handled = {name for role in outcome.roles for name in role.names} | outcome.stale.keys()
    rest = witness.without(outcome.odd)
    unmoved = {name: x for name, x in sample.arrays.items() if name not in handled}
    outcome.stale |= dict.fromkeys(rest.dependent(unmoved), ())
    outcome.stale |= {name: () for name in broken if name in unmoved and not is_bookkeeping(name)}
    if any((each != np.arange(each.shape[1])).any() for each in permutations):
        outcome.stale |= {
            n: () for n, x in unmoved.items() if are_stick_fractions(x, sample.arrays)
        }
    return outcome


def _is_plainly_so(choice: Choice, sample: Sample, is_sole: bool) -> bool:
    """Tell whether this is a component's own parameter, so that what is left is for R-hat to judge.

    Chains may not have converged, and under a stick-breaking prior weights depend on their places.
    The `is_sole` variable that shows the labels cannot be computed from another that does.
    """
    is_weights = are_weights(choice.subject.block(sample.arrays))
    return is_weights or is_sole or is_named_like_a_component(choice.subject)


class Witness:
    """The sample's draws and permutations, but for those of some odd chains."""

    def __init__(self, sample: Sample, permutations: Permutations, odd: Sequence[int] = ()) -> None:
        self._sample, self._permutations, self.odd = sample, permutations, sorted(odd)
        self._rows = ~np.isin(sample.chain, odd) if odd else slice(None)
        self._labelling = Labelling([x[self._rows] for x in permutations], sample.chain[self._rows])
        self.varies = self._labelling.varies
        self.limit = _STEADY if self._labelling.is_steady else _SWITCHING

    def without(self, odd: Sequence[int]) -> Witness:
        """Leave out more chains."""
        more = {*self.odd, *odd}
        if len(more) == len(self.odd) or more >= set(self._sample.chain.tolist()):
            return self
        return Witness(self._sample, self._permutations, list(more))

    def shares(self, arrays: dict[str, Floats]) -> dict[str, float]:
        """Return the largest share of a value's variance that the labels explain, by variable."""
        arrays = {n: x for n, x in arrays.items() if x[0].size and not is_bookkeeping(n)}
        if not (arrays and self.varies):
            return {}
        shares = self._labelling.dependence(flattened(arrays.values())[self._rows])
        starts = np.cumsum([0, *(array[0].size for array in arrays.values())])[:-1]
        return dict(zip(arrays, np.maximum.reduceat(shares, starts).tolist(), strict=True))

    def dependent(self, arrays: dict[str, Floats]) -> list[str]:
        """Return those of some unmoved variables that depend on the labels."""
        return [name for name, share in self.shares(arrays).items() if share > self.limit]


def _odd(sample: Sample, blocks: Iterable[Floats]) -> list[int]:
    """Return the chains that sit in another mode by these relabelled values."""
    spans, blocks = list(spans_of(sample.chain)), list(blocks)
    if len(spans) < 3 or not blocks:
        return []
    values = flattened(blocks)
    lengths = np.array([span.stop - span.start for span in spans])
    means, variances = (np.array([f(values[s], axis=0) for s in spans]) for f in (np.mean, np.var))
    groups = Groups(lengths, means, variances * lengths[:, None])
    odd = odd_chains(groups, slice(None), lambda: None)[0]
    return [int(sample.chain[spans[nth].start]) for nth in odd] if 2 * len(odd) < len(spans) else []
