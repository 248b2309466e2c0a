"""Finding the symmetry, labelling by it, and the verdict's error rates."""

import numpy as np
import pytest

from online_relabel import align
from online_relabel.aligning import Request, discover, planned
from online_relabel.aligning.reading import ArrayDraws
from tests import verdicts

# k, the other axes of each variable that follows the labels, and the shapes of those that do not
MODELS = {
    "10,000 values in 4 arrays": (4, [(), (), (1000,)], [(6000,)]),
    "10,000 values in 100 vectors": (4, [(), ()], [(100,)] * 100),
    "10,000 scalars": (3, [(), ()], [()] * 10_000),
    "10,000 values in vectors of length k": (10, [(), ()], [(10,)] * 1000),
    "k = 50": (50, [(), (), (50,)], [()]),
    "k = 50, 10,000 values": (50, [(), (), (100,)], [(4900,)]),
}


def draws_of(k, following, independent, switches):
    rng, draws = np.random.default_rng(0), {}
    orders = rng.permuted(np.broadcast_to(np.arange(k), (4, 1000 if switches else 1, k)), axis=-1)
    for nth, shape in enumerate(following):
        values = rng.normal(rng.normal(0, 3, (k, *shape)), 0.1, (4, 1000, k, *shape))
        index = orders.reshape(*orders.shape, *[1] * len(shape))
        draws["abc"[nth]] = np.take_along_axis(values, index, axis=2)
    for nth, shape in enumerate(independent):
        name = "".join("defghijklm"[int(digit)] for digit in str(nth))  # no siblings
        draws[name] = rng.normal(rng.normal(0, 3, shape), 1, (4, 1000, *shape))
    return draws


@pytest.mark.parametrize("switches", [False, True])
@pytest.mark.parametrize("name", MODELS)
def test_finding_the_symmetry(benchmark, report, name, switches):
    draws = ArrayDraws(draws_of(*MODELS[name], switches))

    def found():
        return planned(discover(draws.sample(Request()), Request())).symmetry

    assert len(benchmark.pedantic(found, rounds=3, warmup_rounds=1).roles) == len(MODELS[name][1])
    kind = "in every draw" if switches else "between chains"
    report(f"symmetry: {name}, {kind}", benchmark.stats.stats.median, "s", at_most=2)


@pytest.mark.parametrize("density", [1, 0.1])
def test_loadings_that_switch_in_every_draw(benchmark, report, density):
    rng, shape = np.random.default_rng(0), (4, 1000, 1, 20)
    centres = rng.normal(size=(200, 20)) * (rng.random((200, 20)) < density)
    truth = rng.normal(centres, 0.1, (4, 1000, 200, 20))
    orders = rng.permuted(np.broadcast_to(np.arange(20), shape), axis=-1)
    raw = np.take_along_axis(truth, orders, axis=3) * rng.choice([-1, 1], shape)
    result = benchmark.pedantic(align, ({"loadings": raw},), rounds=3, warmup_rounds=1)
    assert result.sd["loadings"].max() < 0.11
    what = f"align: 200 × 20 loadings, {density:.0%} of them not zero"
    report(what, benchmark.stats.stats.median, "s", at_most=2)


@pytest.mark.parametrize("fault", verdicts.CLEAN + verdicts.FAULTS)
def test_the_verdict(benchmark, report, fault):
    untrusted, named = benchmark.pedantic(verdicts.tally, (fault, range(200)))
    target = {"at_most": 1} if fault in verdicts.CLEAN else {"at_least": 195}
    report(f"{fault}; untrusted of 200", untrusted, **target)
    report(f"{fault}; with the right odd chains", named)
