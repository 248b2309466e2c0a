"""The one form in which any check reports what it has found."""

from typing import NamedTuple


class Finding(NamedTuple):
    """Something that a check has found, with its words. Any of the words may be left out.

    Attributes
    ----------
    kind
        A short name for what was found, such as "stale" or "drift".
    warning
        What is wrong and what to do, in whole sentences. It is shown under the summary.
    reason
        A clause for the verdict, such as "the chains disagree". A finding that gives one withholds
        trust. ``{names}`` in it stands for the names of all findings with the same clause.
    names, chains
        The variables and the chains that it concerns.
    note
        A sentence that calls for no action. It is shown before the verdict.
    caveat
        A sentence on what the verdict does not cover. It is shown right after the verdict.
    spoils_all
        Whether no component can be used either, however distinct it seems.
    scope
        The part of the draws that it is about, such as "Label set 2", if there are several.
    """

    kind: str
    warning: str = ""
    reason: str = ""
    names: tuple[str, ...] = ()
    chains: tuple[int, ...] = ()
    note: str = ""
    caveat: str = ""
    spoils_all: bool = False
    scope: str = ""

    @property
    def withholds_trust(self) -> bool:
        """Whether estimates with this finding are not to be trusted."""
        return bool(self.reason)
