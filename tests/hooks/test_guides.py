"""The guides' programs, against the real samplers of the extra `test-samplers`."""

import re

import numpy as np
import pytest

import online_relabel
from online_relabel import Draw, Hook, align
from tests.manual import SAMPLERS, check_shown, examples
from tests.oracles import ROOT

MEANS, SDS, WEIGHTS = [-4, 0, 5], [0.5, 1, 0.8], [0.2, 0.5, 0.3]
TRUTHS = {
    "blackjax": {"normal.mu": MEANS, "normal.log_sd": np.log(SDS)},
    "emcee": {"mu": MEANS, "log_sd": np.log(SDS)},
    "numpyro": {"mu": MEANS, "sd": SDS, "w": WEIGHTS},
    "pints": {"mu": MEANS, "log_sd": np.log(0.8)},
    "pymc": {"mu": MEANS, "sd": SDS, "w": WEIGHTS},
}
SLOTS = {"emcee": {"mu": np.s_[:3], "log_sd": np.s_[3:]}, "pints": {"mu": np.s_[:3], "log_sd": 3}}


class Recording(Hook):
    """A hook that also keeps the raw draws, which the guides do not."""

    def __init__(self, chains, burn_in=0, **options):
        super().__init__(chains, burn_in, **options)
        self.dropped, self.stretches = burn_in, [[] for _ in range(chains)]

    def update(self, draw, chain=None):
        arrays = {name: np.array(x) for name, x in Draw(draw).items()}
        if chain == "all":
            self.record({name: x[None] for name, x in arrays.items()})
        else:
            self.stretches[chain].append({name: x[None] for name, x in arrays.items()})
        return super().update(draw, chain)

    def extend(self, chunk, draws_first=False):
        assert draws_first
        self.record(Draw(chunk))
        super().extend(chunk, draws_first)

    def record(self, steps):
        for chain, own in enumerate(self.stretches):
            own.append({name: x[:, chain] for name, x in steps.items()})

    def raw(self, name):
        chains = [np.concatenate([each[name] for each in own]) for own in self.stretches]
        return np.array(chains, float)[:, self.dropped :]


def page_of(sampler):
    return ROOT / "docs" / "guides" / f"{sampler}.md"


@pytest.mark.slow
@pytest.mark.filterwarnings("ignore", "error::online_relabel.RelabelWarning")
@pytest.mark.parametrize("sampler", SAMPLERS)
def test_a_guide_recovers_the_truth_as_align_does(sampler, monkeypatch, capsys):
    pytest.importorskip(sampler)
    monkeypatch.setattr(online_relabel, "Hook", Recording)
    page, namespace = page_of(sampler), {"__name__": "__main__"}
    for block, shown in examples(page, "python"):
        exec(compile(block, page.name, "exec"), namespace)
        check_shown(page, block, shown, capsys.readouterr().out)

    hook = namespace["hook"]
    if sampler in SLOTS:
        vectors = hook.raw("params")
        raw = {name: vectors[..., slots] for name, slots in SLOTS[sampler].items()}
    else:
        raw = {name: hook.raw(name) for name in hook.stretches[0][0]}
    location = next(iter(TRUTHS[sampler]))
    assert len(np.unique(raw[location].mean(axis=1).argsort(), axis=0)) == 3  # labellings
    assert hook.trusted
    assert (hook.counts == raw[location].shape[1]).all()

    aligned = align(raw)
    for name in raw.keys() - {"lp"}:
        np.testing.assert_array_less(abs(hook.mean[name] - aligned.mean[name]), aligned.mcse[name])
        np.testing.assert_allclose(hook.sd[name], aligned.sd[name], rtol=0.01)
    others = [namespace["both"]] if sampler == "emcee" else []
    others += [namespace["callback"].monitor] if sampler == "pymc" else []
    for estimates in hook, *others:
        for name, truth in TRUTHS[sampler].items():
            np.testing.assert_array_less(abs(estimates.mean[name] - truth), 3 * aligned.sd[name])


@pytest.mark.parametrize("sampler", SAMPLERS)
def test_hooking_adds_at_most_five_lines(sampler):
    model, loop = (block for block, _ in examples(page_of(sampler), "python")[:2])
    assert "hook" not in model.lower()
    assert 3 <= len(re.findall(r"^(?!print).*(hook|names).*$", loop, re.I | re.M)) <= 5
