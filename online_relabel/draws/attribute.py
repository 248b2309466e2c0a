"""Findings as a text attribute, in which form they go with draws into xarray and into a store."""

import json
from collections.abc import Iterable

from ..checks import InputError
from ..finding import Finding

FINDINGS_ATTRIBUTE = "online_relabel_findings"  # of the posterior


def findings_as_json(findings: Iterable[Finding]) -> str:
    """Return the text in which findings go with their draws. Mere notes are left out."""
    kept = [each._asdict() for each in dict.fromkeys(findings) if each.warning or each.reason]
    return json.dumps(kept, sort_keys=True, default=str)


def findings_from_json(text: str) -> list[Finding]:
    """Return the findings in such a text. Fields that a later release has added are skipped."""
    kinds = {"names": tuple, "chains": tuple, "spoils_all": bool}
    try:
        found = [
            Finding(
                **{key: kinds.get(key, str)(each[key]) for key in Finding._fields if key in each}
            )
            for each in json.loads(text)
        ]
        return list(dict.fromkeys(found))
    except (ValueError, TypeError) as error:
        raise InputError(f"The attribute {FINDINGS_ATTRIBUTE} is damaged: {error}") from None
