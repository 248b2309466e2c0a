"""The progress bar."""

import sys
from types import TracebackType
from typing import Any, Self

from online_relabel.monitor import Estimates, format_rhat

_FORMAT = "{desc} {percentage:3.0f}%|{bar}| {n:,}/{total:,} [{elapsed}<{remaining}{postfix}]"
_LOG_INTERVAL = 30.0  # seconds between updates where they cannot overwrite each other


class Progress:
    """A bar on stderr that counts one chain's draws, burn-in included; or nothing."""

    def __init__(self, total: int, done: int, shown: bool) -> None:
        self._bar: Any = None
        if shown:
            from tqdm import tqdm

            is_live = sys.stderr.isatty() or "ipykernel" in sys.modules
            self._bar = tqdm(
                desc="starting",
                total=total,
                initial=done,
                bar_format=_FORMAT,
                mininterval=0.1 if is_live else _LOG_INTERVAL,
                miniters=1,
                dynamic_ncols=True,
            )

    def show(self, phase: str, done: int, estimates: Estimates | None = None) -> None:
        """Move the bar, and show the current R-hat."""
        if self._bar is not None:
            self._bar.set_description_str(phase, refresh=False)
            if estimates is not None:
                self._bar.set_postfix_str(f"R-hat {format_rhat(estimates.max_rhat)}", refresh=False)
            self._bar.update(done - self._bar.n)

    def __enter__(self) -> Self:
        return self

    def __exit__(
        self, kind: type | None, error: BaseException | None, trace: TracebackType | None
    ) -> None:
        if self._bar is not None:
            self._bar.close()
