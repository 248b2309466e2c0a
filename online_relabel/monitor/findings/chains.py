"""What is said of chains: that they disagree, are missing or copied, or start too far away."""

import math
from collections import defaultdict
from collections.abc import Callable, Iterator, Sequence
from typing import NamedTuple

from ...checks import counted, some
from ...finding import Finding
from ...kernels import Ints
from ..comparison import Comparison
from ..verdict import (
    BURN_IN,
    DISAGREE,
    DRIFT,
    EMPTY_CHAINS,
    HANDFUL,
    IN_STEP,
    NOTHING_COMPARED,
    ODD_CHAINS,
    ODD_DRAWS,
)

LOW_ESS = 100
IMPRECISE = "imprecise"
_MANY_CHAINS, _SHORT = 16, 200  # as on a GPU; even mild autocorrelation then lifts R-hat over 1.05


class Voice(NamedTuple):
    """How one door names things, and what its users can do. Advice may be left out."""

    chain_names: Sequence[str]
    value_name: Callable[[int], str]  # from its position
    first: int  # the number of the first draw
    to_drop_start: str = "Leave them out."  # {} stands for their number
    to_drop_chains: str = ""  # {} stands for their list
    to_swap_axes: str = ""
    to_fill_chains: str = ""

    def chains(self, chains: Sequence[int]) -> str:
        """Name some chains."""
        return some((self.chain_names[chain] for chain in chains), "")

    def values(self, positions: Sequence[int] | Ints) -> str:
        """Name some values."""
        return some(map(self.value_name, positions), "")


def about_chains(found: Comparison, voice: Voice, lengths: Ints, ess: float) -> list[Finding]:
    """Return what is wrong with the chains. A low `ess` is told only if nothing worse is."""
    findings = [finding for check in _CHECKS for finding in check(found, voice)]
    if len(lengths) >= _MANY_CHAINS and lengths.max() < _SHORT:
        findings = [*map(_for_short_chains, findings)]
    if found.is_handful:
        findings = [finding._replace(warning="") for finding in findings]
        findings.append(Finding(HANDFUL, reason="there are too few draws to judge"))
    if found.compared == "nothing":
        findings.append(Finding(NOTHING_COMPARED, reason="no value could be compared"))
    if ess < LOW_ESS and not any(finding.warning for finding in findings):
        warning = (
            f"The estimates are imprecise: the smallest effective sample size (ESS) is {ess:.0f}. "
            f"Make more draws, until it is well over {LOW_ESS}."
        )
        findings.append(Finding(IMPRECISE, warning))
    return findings


def _empty_chains(found: Comparison, voice: Voice) -> Iterator[Finding]:
    if chains := found.empty_chains:
        yield Finding(
            EMPTY_CHAINS,
            _sentences(
                f"There are no draws of {voice.chains(chains)}, so not all chains were compared.",
                voice.to_fill_chains,
            ),
            f"{counted(len(chains), 'chain')} {'have' if chains[1:] else 'has'} no draws",
            chains=tuple(chains),
            spoils_all=True,
        )


def _in_step(found: Comparison, voice: Voice) -> Iterator[Finding]:
    if chains := found.in_step:
        yield Finding(
            IN_STEP,
            _sentences(
                f"Some chains move in step, and so are not independent: {voice.chains(chains)}.",
                "They would agree even if they had not converged, so R-hat and the ESS mean "
                "nothing. Give each chain its own seed and its own start.",
                voice.to_swap_axes,
            ),
            "the chains move in step",
            chains=tuple(chains),
            spoils_all=True,
        )


def _far_start(found: Comparison, voice: Voice) -> Iterator[Finding]:
    length, positions, widening = found.burn_in
    if length:
        yield Finding(
            BURN_IN,
            f"The first {length:,} draws of each chain seem to be burn-in: they lie far from the "
            f"rest in {voice.values(positions)}, and make an sd {widening:.3g} times as large. "
            + voice.to_drop_start.format(length),
            f"the first {length:,} draws are burn-in",
            spoils_all=True,
        )


def _angles(found: Comparison, voice: Voice) -> Iterator[Finding]:
    for position, low, turn in found.angles:
        name, is_radians = voice.value_name(position), turn < 2 * math.pi + 1
        whole, half = ("(2 * np.pi)", "np.pi") if is_radians else ("360", "180")
        moved = f"x % {whole}" if low else f"(x + {half}) % {whole} - {half}"
        yield Finding(
            "angle",
            f"{name} looks like an angle whose draws lie on both sides of the seam, where a full "
            "turn wraps round. Its mean, sd and interval then say nothing. Move the seam to the "
            f"other side, by monitoring {moved} in place of that value x, or monitor its sine and "
            "cosine.",
            "an angle lies at its seam, in {names}",
            (name,),
        )


def _disagreement(found: Comparison, voice: Voice) -> Iterator[Finding]:
    """Yield the plainest of the ways in which the chains disagree."""
    if found.odd_chains:
        yield _odd_chains(found, voice)
    elif found.between:
        yield Finding(
            DISAGREE,
            f"Not converged: the chains disagree (R-hat {found.between.rhat:.3f}), so these "
            "estimates are not reliable. They may need more draws, or sit in different modes.",
            f"the chains disagree (R-hat {found.between.rhat:.3f})",
        )
    elif found.halves:
        yield Finding(
            DRIFT,
            "Not converged: the first and second halves of the draws disagree (split R-hat "
            f"{found.halves.rhat:.3f}). Use a longer burn-in, or more draws.",
            f"the chains are still drifting (split R-hat {found.halves.rhat:.3f})",
        )
    elif found.ranks:
        yield _unlike_ranks(found, voice)


def _unlike_ranks(found: Comparison, voice: Voice) -> Finding:
    who = "the chains" if found.compared == "chains" else "the halves of the chain"
    reason = f"{who} disagree (rank-normalised R-hat {found.ranks.rhat:.3f})"
    chains = [] if found.lone_chain is None else [found.lone_chain]
    advice = "They may need more draws."
    if chains:
        advice = f"Without {voice.chains(chains)} the others agree, so that one may be stuck. "
        advice += voice.to_drop_chains.format(chains)
    warning = (
        f"Not converged: {reason}, in {voice.values(found.ranks.positions)}. Their means do not "
        f"show it, but their spreads or the bulk of their draws do. {advice}"
    )
    return Finding(DISAGREE, warning.rstrip(), reason, chains=tuple(chains))


def _odd_chains(found: Comparison, voice: Voice) -> Finding:
    each = [
        voice.chain_names[chain] + _about_gap(gap, found.height)
        for chain, gap in zip(found.odd_chains, found.gaps, strict=True)
    ]
    if any(gap > 0 for gap in found.gaps):
        advice = "The other chains may be the ones that are stuck."
    elif all(gap < 0 for gap in found.gaps):
        advice = "A mode that is far lower is usually one that a chain got stuck in. "
        advice += voice.to_drop_chains.format(found.odd_chains)
    else:
        advice = "Without a log posterior, the draws cannot say which mode is the better."
    warning = (
        f"Not converged: the chains disagree (R-hat {found.between.rhat:.3f}) by more than their "
        f"labels. In another mode: {', '.join(each)}. The estimates from all chains mix the modes. "
        + advice
    )
    reason = f"{counted(len(each), 'chain')} {'sit' if each[1:] else 'sits'} in another mode"
    return Finding(ODD_CHAINS, warning.rstrip(), reason, chains=tuple(found.odd_chains))


def _about_gap(gap: float, height: str) -> str:
    if not math.isfinite(gap):
        return ""
    size = f"{abs(gap):,.0f}" if abs(gap) >= 100 else f"{abs(gap):.3g}"
    return f" ({size} {'higher' if gap > 0 else 'lower'} in {height})"


def _odd_draws(found: Comparison, voice: Voice) -> Iterator[Finding]:
    if not (count := len(found.odd_draws)):
        return
    by_chain = defaultdict[int, list[str]](list)
    for chain, draw in found.odd_draws:
        by_chain[chain].append(str(draw + voice.first))
    places = [
        f"{some(draws, '')} of {voice.chains([chain])}"
        if voice.chain_names[1:]
        else some(draws, "")
        for chain, draws in by_chain.items()
    ]
    among = f", of the {found.looked_at:,} that were looked at," if found.looked_at else ""
    warning = (
        f"{count} draws{among} form a separate group that fits no labelling: draws "
        f"{'; '.join(places)}. They may be failed fits, another mode or the burn-in. The estimates "
        "from all draws mix the two groups; the summary also gives those without them."
    )
    yield Finding(ODD_DRAWS, warning, f"{count} draws fit no labelling", spoils_all=True)


def _for_short_chains(finding: Finding) -> Finding:
    if finding.kind not in (ODD_CHAINS, DISAGREE, DRIFT):
        return finding
    return finding._replace(
        warning=f"{finding.warning} Chains this short cannot be judged by R-hat: if their draws "
        "are correlated, it is high even when they have converged. Make each chain longer, since "
        "more chains do not lower it."
    )


def _sentences(*parts: str) -> str:
    return " ".join(filter(None, parts))


# Warnings are shown in this order.
_CHECKS = _empty_chains, _in_step, _far_start, _angles, _disagreement, _odd_draws
