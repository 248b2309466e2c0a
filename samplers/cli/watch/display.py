"""What all ways of showing a run have in common."""

from typing import Literal

import click

from online_relabel.hooks.watching import ChainProgress, Look, WatchedEstimates

from ..reporting import print_report

StopReason = Literal["ended", "converged", "once", "interrupt"]

ENDINGS: dict[StopReason, str] = {
    "ended": "All chains have ended.",
    "converged": "The targets are met. The sampler has not been stopped.",
    "once": "This is how the run stands now.",
    "interrupt": "Stopped watching. The sampler has not been stopped.",
}
NO_DRAWS = "No draws to count yet."
_WITHOUT_DRAWS = {
    "not there": "not there yet",
    "empty": "empty so far",
    "no rows": "in its warm-up, or not begun",
    "few rows": "too few rows to read yet",
}


class Display:
    """Shows each look. As it stands, it shows only the last, in full."""

    def show(self, look: Look) -> None:
        """Show a look that is not the last."""

    def finish(self, look: Look, reason: StopReason) -> None:
        """Show the last look."""
        lines = [ENDINGS[reason], *(f"{each.name}: {in_words(each)}" for each in look.chains), ""]
        lines.append(self._summary(look.estimates) if look.estimates else NO_DRAWS)
        print_report("\n".join(lines), look.warnings)

    def tell(self, words: str) -> None:
        """Say why the next look takes long."""
        click.echo(words, err=True)

    def close(self) -> None:
        """Tidy up, after the last look or after an error."""

    def _summary(self, estimates: WatchedEstimates) -> str:
        return estimates.summary(warnings=False)


def in_words(chain: ChainProgress) -> str:
    """Say how far a chain has come."""
    state = chain.state
    if state.stage in _WITHOUT_DRAWS:
        return _WITHOUT_DRAWS[state.stage]
    if state.stage != "warm-up":
        parts = [f"{_out_of(state.draws, state.planned)} draws"]
    elif state.warm_up:
        parts = [f"warm-up, {_out_of(state.warm_up, state.planned_warm_up)}"]
    else:
        parts = ["warm-up"]
    if state.stage == "ended":
        parts.append("ended")
    if chain.has_stopped:
        parts.append("stopped growing")
    if state.is_cut:
        parts.append("last line cut")
    return ", ".join(parts)


def share_done(chain: ChainProgress) -> float | None:
    """Return the share of a chain's draws that is there, if their number is known."""
    return min(chain.state.draws / chain.state.planned, 1) if chain.state.planned else None


def _out_of(count: int, planned: int | None) -> str:
    return f"{count:,}" if planned is None else f"{count:,} of {planned:,}"
