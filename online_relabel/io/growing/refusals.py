"""The formats that cannot be followed, each with what to do instead."""

import codecs
from pathlib import Path

from ...checks import InputError, shell_word
from .. import coda

_USE_A_HOOK = (
    "For live estimates from a sampler in Python, such as emcee, give its draws to a Hook."
)
_BY_FIRST_BYTES = {
    (b"\x89HDF", b"CDF\x01", b"CDF\x02"): "an HDF5 or NetCDF file",
    (b"PAR1", b"ARROW1"): "a Parquet or Feather file",
    (b"\x1f\x8b", b"BZh9", b"\xfd7zXZ", b"PK\x03\x04"): "compressed",
    (codecs.BOM_UTF16_LE, codecs.BOM_UTF16_BE): "text in UTF-16",
}


def not_followed(path: Path, what: str, advice: str = "") -> InputError:
    """Return the error for something that `relabel` may read once it is finished."""
    return InputError(
        f"{path} is {what}, and cannot be followed while it is written. Once the run is over, "
        f"say: online-relabel relabel {shell_word(path)} {advice}".rstrip()
    )


def require_plain_text(path: Path, head: bytes) -> None:
    """Refuse a file by its first bytes."""
    for starts, what in _BY_FIRST_BYTES.items():
        if head.startswith(starts):
            raise not_followed(path, what, f"\n{_USE_A_HOOK}" if "HDF5" in what else "")
    if b"\0" in head:
        raise not_followed(path, "not plain text")
    first, ending, _ = head.partition(b"\n")
    if ending and first.split()[1:-1] == [b"1"] and coda.is_index(path):
        raise not_followed(path, "the index of CODA files, which JAGS rewrites whole")
