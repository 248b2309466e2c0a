"""A pytest plugin that writes down all that users would see in each test, exactly.

To show that a change of structure changes no result, record before and after it, and compare:

    python -m pytest -n 2 -m "" -p tests.recording --record=before
    python -m pytest -n 2 -m "" -p tests.recording --record=after
    python -m tests.recording before after

It notes warnings, errors, permutations, estimates, summaries and the commands' output. Another CPU
may round otherwise, so both recordings must come from one computer.
"""

import difflib
import functools
import hashlib
import re
import sys
import warnings
from collections.abc import Mapping
from pathlib import Path

import numpy as np
import pytest

ATTRIBUTES = (
    "permutations", "signs", "roles", "stale", "odd_draws", "odd_chains", "modes", "trusted",
    "mean", "sd", "rhat", "split_rhat", "ess", "probabilities", "draws", "warnings",
)  # fmt: skip
FOLDERS_AND_ADDRESSES = re.compile(r"pytest-\d+/(popen-gw\d+/)?[^/\s]+|tmp\w{8}|0x[0-9a-f]{6,}")
MOST_LINES_SHOWN = 30
MOST_COMPONENTS = 200  # a verdict on more can take minutes


class Notes:
    """What the test that is running has shown so far."""

    def __init__(self):
        self.lines, self.monitors, self.labels = [], [], hashlib.sha256()


notes = Notes()


def exactly(value):
    """Return text that differs whenever the value does, in any bit."""
    if isinstance(value, Mapping):
        return "{" + ", ".join(f"{name}: {exactly(part)}" for name, part in value.items()) + "}"
    if isinstance(value, np.ndarray) and value.dtype != object:
        return f"{value.dtype}{value.shape} {hashlib.sha256(value.tobytes()).hexdigest()[:12]}"
    if isinstance(value, list | tuple):
        return "[" + ", ".join(map(exactly, value)) + "]"
    if isinstance(value, str | int | float | np.generic | None):
        return repr(value)
    return type(value).__name__


def note_result(result):
    if not hasattr(result, "summary"):
        notes.lines.append(exactly(result))
        return
    for name in ATTRIBUTES:
        if hasattr(result, name):
            notes.lines.append(f"{name} = {exactly(getattr(result, name))}")
    notes.lines.append(result.summary())
    if hasattr(result, "stop_reason"):
        notes.lines.append(result.summary(full=True))


def is_small(record):
    return record.components.k <= MOST_COMPONENTS


def watch(owner, name, note):
    """Have `note` see the arguments and the result of each call."""
    original = getattr(owner, name)

    @functools.wraps(original)
    def watched(*arguments, **options):
        result = original(*arguments, **options)
        try:
            note(arguments, result)
        except Exception as error:  # users would see that too
            notes.lines.append(repr(error))
        return result

    setattr(owner, name, watched)


def pytest_addoption(parser):
    parser.addoption("--record", type=Path, required=True, help="the folder to write to")


def pytest_configure(config):
    from click.testing import CliRunner

    import online_relabel
    import samplers

    config.option.record = config.option.record.absolute()
    config.option.record.mkdir(parents=True, exist_ok=True)
    for name in "align", "align_fits", "relabel":
        watch(online_relabel, name, lambda _, result: note_result(result))
    for name in "sample", "resume", "load":
        watch(samplers, name, lambda _, result: note_result(result))
    watch(CliRunner, "invoke", lambda _, result: notes.lines.append(result.stdout))
    watch(online_relabel.Monitor, "__init__", lambda given, _: notes.monitors.append(given[0]))
    watch(online_relabel.InputError, "__init__", lambda given, _: notes.lines.append(str(given[0])))
    watch(online_relabel.RelabelWarning, "__new__", lambda given, _: notes.lines.extend(given[1:]))
    relabellers = next(x for x in online_relabel.Robust.__mro__ if "update" in vars(x))
    watch(relabellers, "update", lambda _, draw: notes.labels.update(draw.permutation.tobytes()))


@pytest.hookimpl(wrapper=True)
def pytest_runtest_call(item):
    notes.__init__()
    try:
        return (yield)
    finally:
        with warnings.catch_warnings(action="ignore"):
            for monitor in list(notes.monitors):
                if vars(monitor) and all(map(is_small, monitor.totals.labels)):
                    note_result(monitor)
        text = "\n".join([item.nodeid, *notes.lines, f"labels {notes.labels.hexdigest()}"])
        name = hashlib.sha256(item.nodeid.encode()).hexdigest()[:16]
        text = FOLDERS_AND_ADDRESSES.sub("…", text.replace(str(item.config.rootpath), ""))
        (item.config.option.record / name).write_text(text, "utf-8", "backslashreplace")


def compare(before, after):
    """Print how the tests that both folders have differ, and return how many do."""
    pairs = [
        (before / path.name, path) for path in after.iterdir() if (before / path.name).exists()
    ]
    if not pairs:
        sys.exit("The two recordings have no test in common.")
    differing = 0
    for pair in sorted(pairs):
        old, new = (path.read_text("utf-8").splitlines() for path in pair)
        if old != new:
            differing += 1
            changes = list(difflib.unified_diff(old, new, lineterm="", n=0))[2:]
            print(old[0], *changes[:MOST_LINES_SHOWN], "", sep="\n")
    print(f"{differing} of {len(pairs)} tests differ.")
    return differing


if __name__ == "__main__":
    sys.exit(compare(*map(Path, sys.argv[1:])) > 0)
