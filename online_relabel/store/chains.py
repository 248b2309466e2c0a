"""A store's chains, read a stretch at a time."""

from typing import Any

from ..checks import InputError
from ..draws import findings_from_json
from ..finding import Finding
from ..kernels import Array, Ints
from . import metadata
from .appender import Chunks
from .fields import Field, is_component
from .folder import PathLike, as_path

ROLES, VERDICT = "roles", "verdict"  # root attributes of a loop's store
_PERMUTATION = "sample_stats/permutation"


class StoredChains:
    """The draws that a store showed when it was opened, with what its run knew of them.

    Attributes
    ----------
    length
        The draws of each chain. Without any, it has no `shapes` either.
    axes
        Each variable's component axes, as its dimensions are named.
    fingerprint
        That of a bundled model's data and prior; empty for a loop of the user's.
    roles
        A hook's or a pilot's `KnownRoles` as JSON, or nothing.
    findings
        What the relabeller found wrong with the draws.
    verdict
        Why the run did not trust its estimates, if it had seen more than it stored.
    """

    def __init__(self, path: PathLike) -> None:
        self.path = as_path(path)
        root = metadata.read_root(self.path)
        with metadata.refusing_damage(self.path):
            said, nodes = metadata.attributes_of(root), metadata.nodes_of(root)
            if "sample_stats/clusters" in nodes:
                raise InputError(
                    f"{self.path} holds a run with an unknown k. Summarise it by itself, without "
                    "options about its draws."
                )
            self.fingerprint: str = said["model"]["fingerprint"] if "model" in said else ""
            self.chains: int = (
                said["sampling"]["chains"] if self.is_bundled else len(said["counts"])
            )
            self.roles: str = said.get(ROLES, "")
            self.verdict = findings_from_json(said.get(VERDICT, "[]"))
            self.findings = metadata.findings_of(root) if "posterior" in nodes else list[Finding]()

            fields = _posterior_fields(nodes, said)
            self.shapes = {field.name: field.shape for field in fields}
            self.axes = {field.name: _component_axes(field) for field in fields}
            self.has_allocations = any(_is_allocations(field) for field in fields)
            self.length: int = nodes[fields[0].path]["shape"][1] if fields else 0
            self._arrays = {field.name: self._opened(root, field) for field in fields}
            self._permutations = None
            if _PERMUTATION in nodes:
                self._permutations = self._opened(root, _field(_PERMUTATION, nodes[_PERMUTATION]))

    @property
    def is_bundled(self) -> bool:
        """Whether a bundled sampler wrote it."""
        return bool(self.fingerprint)

    @property
    def is_relabelled(self) -> bool:
        """Whether its draws came from a relabeller or a hook."""
        return self._permutations is not None or bool(self.roles)

    def draws(self, chain: int, span: slice) -> dict[str, Array]:
        """Return some draws of a chain."""
        with metadata.refusing_damage(self.path):
            return {name: array[chain, span] for name, array in self._arrays.items()}

    def permutations(self, chain: int, span: slice) -> Ints | None:
        """Return the permutations that some draws of a chain were given, if they are stored."""
        if self._permutations is None:
            return None
        with metadata.refusing_damage(self.path):
            return self._permutations[chain, span].astype("i8")  # type: ignore[no-any-return]

    def _opened(self, root: dict[str, Any], field: Field) -> Any:
        import zarr

        Chunks(self.path, root, [field]).require_present([self.length] * self.chains)
        return zarr.open_group(self.path, mode="r")[field.path]


def holds_run(path: PathLike) -> bool:
    """Tell whether a store is a bundled sampler's, and not that of a user's loop."""
    return "sampling" in metadata.read_root(as_path(path))["attributes"]


def _posterior_fields(nodes: dict[str, Any], attributes: dict[str, Any]) -> list[Field]:
    """Return the variables, in the order in which a loop gave them, or else by name."""
    fields = [
        _field(path, node)
        for path, node in sorted(nodes.items())
        if path.startswith("posterior/") and path != "posterior/chain"
    ]
    given = (
        [name for name, _, _ in attributes["draw"]["parameters"]] if "draw" in attributes else []
    )
    return sorted(fields, key=lambda field: [*given, field.name].index(field.name))


def _field(path: str, node: dict[str, Any]) -> Field:
    name, dims = node["attributes"]["long_name"], tuple(node["dimension_names"][2:])
    return Field(path, name, tuple(node["shape"][2:]), dims, node["data_type"])


def _component_axes(field: Field) -> tuple[int, ...]:
    return tuple(axis for axis, dim in enumerate(field.dims) if is_component(dim))


def _is_allocations(field: Field) -> bool:
    """Tell a draw's own allocations from a variable named z, which is stored as floats."""
    return field.name == "z" and field.dtype.startswith("int")
