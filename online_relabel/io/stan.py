"""What the comments in CmdStan's and RStan's files say about a run."""

import re
from collections.abc import Iterable
from itertools import takewhile

from .text import BYTE_ORDER_MARK

END_OF_WARM_UP = "# Adaptation terminated"
END_OF_RUN = re.compile(r"#\s+Elapsed Time:")

_SETTING = re.compile(r"#\s*(\w+)\s*=\s*(\S+)")


class StanSettings:
    """The settings above a table. The `lines` are read up to and including its header."""

    def __init__(self, lines: Iterable[str]) -> None:
        texts = (text.removeprefix(BYTE_ORDER_MARK) for text in lines)
        self._values: dict[str, str] = {}
        for text in takewhile(lambda text: text.startswith("#") or not text.strip(), texts):
            if setting := _SETTING.match(text):
                self._values.setdefault(setting[1], setting[2])

    @property
    def is_stan(self) -> bool:
        """Whether Stan wrote the file."""
        return "stan_version_major" in self._values

    @property
    def method(self) -> str:
        """CmdStan's method, such as "sample" or "variational"."""
        return self._values.get("method", "sample")

    @property
    def saves_warm_up(self) -> bool:
        """Whether the rows begin with those of a warm-up."""
        algorithm = self._values.get("algorithm", "") + self._values.get("sampler_t", "")
        is_asked = self._values.get("save_warmup", "0").lower() in ("1", "true")
        return self.is_stan and is_asked and "fixed_param" not in algorithm.lower()

    @property
    def warm_up_rows(self) -> int | None:
        """The rows of warm-up that a whole file has, if the settings say."""
        return self._rows(self._count("num_warmup", "warmup")) if self.saves_warm_up else 0

    @property
    def planned_draws(self) -> int | None:
        """The rows that a whole file has after those, if the settings say."""
        if not self.is_stan or self.method != "sample":
            return None
        if (steps := self._count("iter")) is not None:  # RStan counts the warm-up in
            return self._rows(steps - (self._count("warmup") or 0))
        return self._rows(self._count("num_samples"))

    def _count(self, *names: str) -> int | None:
        text = next((self._values[name] for name in names if name in self._values), "")
        return int(text) if text.isdecimal() else None

    def _rows(self, steps: int | None) -> int | None:
        return None if steps is None else -(-steps // (self._count("thin") or 1))  # rounded up
