"""Running the command watch while a scripted sampler takes a step in each of its pauses."""

import json
import signal
from unittest.mock import patch

import numpy as np
from click.testing import CliRunner

from online_relabel.hooks.watching import watcher
from samplers.cli import main
from samplers.cli.watch import following
from tests.manual import is_explained
from tests.oracles import DATA

LIVE = DATA / "cmdstan_live"
ORDERS = [0, 1, 2], [1, 2, 0], [2, 1, 0], [2, 0, 1]
HEADER = "mu[1],mu[2],mu[3],w[1],w[2],w[3],noise\n"


def watch(*arguments, steps=()):
    """Each pause takes the next of the `steps`. After the last comes Ctrl-C."""
    steps = iter(steps)

    def pause(*_):
        if next(steps, StopIteration) is StopIteration:
            signal.raise_signal(signal.SIGINT)

    former = signal.signal(signal.SIGINT, signal.default_int_handler)  # a runner may ignore it
    try:
        with patch.object(following, "_pause", pause), patch.object(watcher, "_GRACE", 0):
            return CliRunner().invoke(main, ["watch", *map(str, arguments)], catch_exceptions=False)
    finally:
        signal.signal(signal.SIGINT, former)


def looks(*arguments, steps=()):
    result = watch(*arguments, "--json", steps=steps)
    assert result.exit_code in (0, 130), result.stderr
    found = [json.loads(line) for line in result.stdout.splitlines()]
    assert [each for look in found for each in look["warnings"] if not is_explained(each)] == []
    return found


def relabelled(*arguments):
    result = CliRunner().invoke(main, ["relabel", *map(str, arguments), "--json"])
    assert result.exit_code == 0, result.stderr
    return json.loads(result.stdout)


def assert_same(look, expected, by="mu"):
    """All that rests on every draw must be equal, under one renaming of the components."""
    for key in "chains", "draws", "trusted", "stale":
        assert look[key] == expected[key], key
    assert look["parameters"].keys() == expected["parameters"].keys()
    ours, theirs = (np.argsort(each["parameters"][by]["mean"]) for each in (look, expected))
    for name, own in look["parameters"].items():
        for key in "mean", "sd", "rhat", "split_rhat", "ess", "2.5%", "97.5%":
            found, wanted = (np.array(x[key], float) for x in (own, expected["parameters"][name]))
            for axis in np.flatnonzero(np.array(found.shape) == len(ours)):
                found, wanted = found.take(ours, axis), wanted.take(theirs, axis)
            np.testing.assert_allclose(found, wanted, rtol=1e-9, err_msg=f"{key} of {name}")
        raw = (np.array(x["raw_rhat"], float) for x in (own, expected["parameters"][name]))
        np.testing.assert_allclose(*raw, rtol=1e-9)


def append(path, content):
    with path.open("ab") as file:
        file.write(content if isinstance(content, bytes) else content.encode())


def simulated(seed, length, order=None):
    """Return draws under `HEADER`. Without an `order` the labels switch in every draw."""
    rng = np.random.default_rng(seed)
    orders = rng.random((length, 3)).argsort() if order is None else np.tile(order, (length, 1))
    parts = rng.normal([-4, 0, 5], 0.2, (length, 3)), rng.dirichlet([40, 100, 60], length)
    moved = [np.take_along_axis(part, orders, axis=1) for part in parts]
    return np.column_stack([*moved, rng.gamma(20, 0.1, length)])


def as_rows(values):
    return "".join(",".join(map("{:.6g}".format, row)) + "\n" for row in values)


def write_chains(folder, length=120, header=HEADER):
    paths = [folder / f"chain_{nth}.csv" for nth in range(1, 5)]
    for seed, (path, order) in enumerate(zip(paths, ORDERS, strict=True)):
        append(path, header + as_rows(simulated(seed, length, order)))
    return paths
