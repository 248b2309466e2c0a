"""How to name options to one user. Only here is it known whether that is in Python or a shell."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any

from ..checks import shell_word
from .request import OPTION_NAME, OptionError, Request


def in_flags(error: OptionError) -> str:
    """Return an error's message with the command's flags."""
    return OPTION_NAME.sub(r"--\1", error.args[0])


def briefly(role: str, names: Sequence[str]) -> str:
    """Return the words for a role without the names that they follow."""
    return role.replace("among " + ", ".join(map(str, names)), "with each other")


@dataclass(frozen=True)
class Wording:
    """How to speak to one user. In a shell, options are flags and components count from 1."""

    request: Request
    for_shell: bool = False
    may_be_fits: bool = False  # the draws may be separate fits, of which more would not help

    @property
    def about_fits(self) -> str:
        """A sentence on where separate fits belong."""
        if self.for_shell:
            return "If each row is a separate fit, say --fits, which uses align_fits."
        return "If these are separate fits, give a list of them to align_fits."

    @property
    def first(self) -> int:
        """The number of the first component."""
        return int(self.for_shell)

    def option(self, name: str, value: Any = None) -> str:
        """Return an option as this user would type it."""
        if not self.for_shell:
            return f"{name}={'' if value is None else repr(value)}"
        if isinstance(value, dict):
            ((variable, axes),) = value.items()
            value = shell_word(f"{variable}={','.join(map(str, axes))}")
        elif isinstance(value, list):
            value = shell_word(",".join(value[0] if name == "siblings" else value))
        return f"--{name}{'' if value is None else f' {value}'}"

    def axes(self, name: str, axes: tuple[int, ...] = ()) -> str:
        """Return the option that gives a variable these component axes, or none."""
        return self.option("axes", {name: axes})
