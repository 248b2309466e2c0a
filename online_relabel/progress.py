"""The progress bar, of a bundled run or of a hook."""

import sys
from types import TracebackType
from typing import Any, Self

_FORMAT = "{desc} {percentage:3.0f}%|{bar}| {n:,}/{total:,} [{elapsed}<{remaining}{postfix}]"
_OPEN_FORMAT = "{desc}: {n:,} draws [{elapsed}{postfix}]"
_LIVE_INTERVAL = 0.1  # seconds between updates
_LOG_INTERVAL = 30.0  # where they cannot overwrite each other


class Progress:
    """A bar on stderr that counts one chain's draws, burn-in included; or nothing.

    Without a `total` it is a line that only counts.

    Attributes
    ----------
    interval
        The least number of seconds between two updates that are shown.
    """

    def __init__(self, total: int | None, done: int, shown: bool) -> None:
        self._bar: Any = None
        self.interval = _LOG_INTERVAL
        if shown:
            from tqdm import tqdm

            if sys.stderr.isatty() or "ipykernel" in sys.modules:
                self.interval = _LIVE_INTERVAL
            self._bar = tqdm(
                desc="starting",
                total=total,
                initial=done,
                bar_format=_OPEN_FORMAT if total is None else _FORMAT,
                mininterval=self.interval,
                miniters=1,
                dynamic_ncols=True,
            )

    def show(self, phase: str, done: int, diagnostics: str | None = None) -> None:
        """Move the bar, and show the current diagnostics after it."""
        if self._bar is not None:
            self._bar.set_description_str(phase, refresh=False)
            if diagnostics is not None:
                self._bar.set_postfix_str(diagnostics, refresh=False)
            self._bar.update(done - self._bar.n)

    def close(self) -> None:
        """Show the last state, and end the line."""
        if self._bar is not None:
            self._bar.close()

    def __enter__(self) -> Self:
        return self

    def __exit__(
        self, kind: type | None, error: BaseException | None, trace: TracebackType | None
    ) -> None:
        self.close()
