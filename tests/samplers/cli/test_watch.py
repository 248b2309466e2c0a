"""The command watch, on tables that grow."""

import gzip
import os
import time
from pathlib import Path

import numpy as np
import pytest

from online_relabel.aligning import Request
from online_relabel.hooks.watching import Watcher, first_draws
from online_relabel.io import Hints
from online_relabel.io.growing import GrowingRun, tail
from tests.oracles import DATA
from tests.watched import (
    HEADER,
    LIVE,
    ORDERS,
    append,
    as_rows,
    assert_same,
    looks,
    relabelled,
    simulated,
    watch,
    write_chains,
)

SLOW = pytest.mark.slow


@pytest.fixture(params=["held", pytest.param("not held", marks=SLOW)])
def however_long(request, monkeypatch):
    """A short run is learnt from again and again. A long one goes on as in a hook."""
    if request.param == "not held":
        monkeypatch.setattr(first_draws, "_MOST_VALUES", 0)
        monkeypatch.setattr(first_draws, "_LEAST_DRAWS", 0)


def replay(sources, folder, seed, most, in_turns=True):
    """Copy files in pieces of 1 to `most` bytes, with a few pieces to a step."""
    rng, left = np.random.default_rng(seed), {path.name: path.read_bytes() for path in sources}
    for name in left:
        (folder / name).touch()
    while left:
        for _ in range(4):
            if left:
                name = str(rng.choice(list(left))) if in_turns else next(iter(left))
                size = int(rng.choice([1, rng.integers(1, most)], p=[0.2, 0.8]))
                append(folder / name, left[name][:size])
                left = {n: rest for n, x in left.items() if (rest := x[size * (n == name) :])}
        yield


@pytest.mark.parametrize(
    ("run", "in_turns", "most"),
    [
        ("stan_mixture", True, 12_000),
        pytest.param("stan_mixture", False, 6000, marks=SLOW),
        pytest.param("stan_hmm", True, 12_000, marks=SLOW),
        pytest.param("stan_hmm", False, 20_000, marks=SLOW),
    ],
)
@pytest.mark.usefixtures("however_long")
def test_the_last_look_at_stans_files_equals_relabel(tmp_path, run, in_turns, most):
    sources = sorted((DATA / run).iterdir())
    found = looks(tmp_path, steps=replay(sources, tmp_path, 1, most, in_turns))
    assert [look["stop_reason"] for look in found] == [None] * (len(found) - 1) + ["ended"]
    assert any(0 < look.get("draws", 0) < 200 for look in found)
    assert found[-1]["raw_max_rhat"] > 40
    assert_same(found[-1], relabelled(*sources))


@pytest.mark.parametrize(
    ("name", "ending"),
    [
        ("last_row_cut.csv", b"\r\n"),
        pytest.param("thinned_finished.csv", b"\n", marks=SLOW),
    ],
)
def test_a_file_may_come_byte_by_byte(tmp_path, name, ending):
    path, content = tmp_path / name, (LIVE / name).read_bytes()
    content = content.replace(b"\r\n", b"\n").replace(b"\n", ending)
    watcher = Watcher([path], Request().with_command_defaults(None))
    with path.open("wb", buffering=0) as file:
        for at in range(len(content)):
            file.write(content[at : at + 1])
            list(watcher.reading())
    look, expected = watcher.look(), relabelled(path)
    assert look.estimates.counts.tolist() == [expected["draws"]]
    assert look.chains[0].state.is_cut == (not content.endswith(b"\n"))
    for variable, own in expected["parameters"].items():
        np.testing.assert_allclose(look.estimates.mean[variable], own["mean"], rtol=1e-12)
        np.testing.assert_allclose(look.estimates.sd[variable], own["sd"], rtol=1e-9)


@pytest.mark.parametrize(
    ("name", "stage", "draws", "planned", "warm_up", "words"),
    [
        ("comments_only", "no rows", 0, 400, 0, "in its warm-up, or not begun"),
        ("header_only_2_36", "warm-up", 0, 300, 0, "warm-up"),
        ("in_saved_warmup", "warm-up", 0, 250, 113, "warm-up, 113 of 200"),
        ("adapted_no_rows", "sampling", 0, 400, 0, "0 of 400 draws"),
        ("last_row_cut", "sampling", 45, 400, 0, "45 of 400 draws, last line cut"),
        ("thinned_finished", "ended", 72, 72, 29, "72 of 72 draws, ended"),
    ],
)
def test_each_moment_of_a_run_is_a_state(tmp_path, name, stage, draws, planned, warm_up, words):
    append(path := tmp_path / "a.csv", (LIVE / f"{name}.csv").read_bytes())
    (look,) = looks(path, "--once")
    (chain,) = look["progress"]
    assert (chain["stage"], chain["draws"], chain["warm_up"]) == (stage, draws, warm_up)
    assert (chain["planned"], look.get("draws", 0)) == (planned, draws)
    assert f"\na.csv: {words}\n" in watch(path, "--once").stdout


def test_chains_that_have_not_begun_withhold_trust_and_the_target():
    *_, look = looks(LIVE / "one_of_four_started", "--until-rhat", 2, "--until-ess", 1)
    assert [each["draws"] for each in look["progress"]] == [229, 0, 0, 0]
    assert (look["chains"], look["trusted"], look["stop_reason"]) == (1, False, "interrupt")
    assert "four_2.csv, four_3.csv, four_4.csv" in look["warnings"][0]


@pytest.mark.usefixtures("however_long")
def test_a_folder_and_its_chains_may_appear_later(tmp_path):
    folder = tmp_path / "run"

    def steps():
        yield folder.mkdir()
        yield append(folder / "chain_1.csv", "")
        append(folder / "notes.txt", "Three components this time.\n")
        for seed, order in enumerate(ORDERS):
            yield append(
                folder / f"chain_{seed + 1}.csv", HEADER + as_rows(simulated(seed, 110, order))
            )

    found = looks(folder, steps=steps())
    stages = [[each["stage"] for each in look["progress"]] for look in found[:3]]
    assert stages == [["not there"], [], ["empty"]]
    assert [look["chains"] for look in found[3:]] == [1, 2, 3, 4, 4]
    assert_same(found[-1], relabelled(*sorted(folder.glob("*.csv"))))


def test_cmdstanpys_other_files_and_earlier_runs_are_no_chains(tmp_path):
    content = (LIVE / "in_saved_warmup.csv").read_bytes()
    for name in "20261225043927_1", "20261225043927_diagnostic_1", "20261224090000_1":
        append(tmp_path / f"mix-{name}.csv", content)
    append(tmp_path / "mix-20261225043927_0-stdout.txt", "Iteration: 1 / 2000\n" * 30)
    append(tmp_path / "data.csv", "x,y\n" + as_rows(simulated(0, 50)[:, :2]))
    (look,) = looks(tmp_path, "--once")
    assert [each["name"] for each in look["progress"]] == ["mix-20261225043927_1.csv"]


@SLOW
@pytest.mark.usefixtures("however_long")
def test_one_table_may_hold_chains_that_switch_and_a_burn_in(tmp_path):
    values = [simulated(seed, 260) for seed in range(3)]
    for chain in values:
        chain[:60] += 50
    rows = [[c + 1, draw + 1, *values[c][draw]] for draw in range(260) for c in range(3)]
    source, folder = tmp_path / "all.tsv", tmp_path / "live"
    append(source, ("chain,iteration," + HEADER + as_rows(rows)).replace(",", "\t"))
    folder.mkdir()
    *earlier, look = looks(folder, "--burn-in", 60, steps=replay([source], folder, 2, 3000))
    means = [each["parameters"]["mu"]["mean"] for each in earlier if "parameters" in each]
    assert len(means) > 4
    assert np.ptp(means, axis=0).max() < 0.5  # no look has renumbered the components
    assert (look["chains"], look["draws"], look["trusted"]) == (3, 200, True)
    assert_same(look, relabelled(source, "--burn-in", 60))


@SLOW
@pytest.mark.usefixtures("however_long")
def test_what_is_stale_or_not_finite_is_named_and_left_out(tmp_path):
    def steps():
        for part in slice(120), slice(120, None):
            for seed, order in enumerate(ORDERS):
                values = simulated(seed, 200, order)
                extra = values[:, 1] - values[:, 0], np.where(np.arange(200) == 150, np.nan, 1.5)
                header = HEADER.replace("\n", ",gap,odd\n") if part.stop else ""
                rows = as_rows(np.column_stack([values, *extra])[part])
                append(tmp_path / f"{seed}.csv", header + rows)
            yield

    _, first, *_, last = looks(tmp_path, steps=steps())
    assert (first["stale"], set(first["parameters"])) == (["gap"], {"mu", "w", "noise", "odd"})
    assert (last["stale"], set(last["parameters"])) == (["gap"], {"mu", "w", "noise"})
    assert last["trusted"] == relabelled(*tmp_path.iterdir())["trusted"]
    summary = " ".join(watch(tmp_path, "--once").stdout.split())
    assert "not always finite: odd. That does not cover what is stale: gap." in summary


@pytest.mark.parametrize(("column", "odd_chains"), [(0, [3]), (-1, [])])
@pytest.mark.usefixtures("however_long")
def test_a_chain_that_differs_is_named_whenever_it_began(tmp_path, column, odd_chains):
    """If a shared scalar differs, that looks stale; but it must not just be left out."""

    def steps():
        for nth in 3, 0, 2, 1:
            values = simulated(nth, 150, ORDERS[nth])
            values[:, column] += 9 * (nth == 3)
            yield append(tmp_path / f"{nth}.csv", HEADER + as_rows(values))

    *_, look = looks(tmp_path, steps=steps())
    assert (look["trusted"], look["odd_chains"]) == (False, odd_chains)
    assert "3.csv" in " ".join(look["warnings"])
    assert_same(look, relabelled(*sorted(tmp_path.iterdir())))


def truncated(path, content):
    path.write_bytes(content[: content.index(b"\n", len(content) // 3) + 1])


def outgrown(path, content):
    path.write_bytes(content)


def replaced(path, content):
    append(draft := path.with_name(".draft"), content)
    draft.replace(path)


@pytest.mark.parametrize("rewrite", [truncated, outgrown, replaced])
def test_a_rewritten_file_starts_anew_with_a_word(tmp_path, rewrite):
    paths = write_chains(tmp_path)

    def steps():
        yield rewrite(paths[1], (HEADER + as_rows(simulated(9, 330, ORDERS[3]))).encode())

    first, *_, last = looks(tmp_path, steps=steps())
    assert first["warnings"] == []
    assert "started anew" in last["warnings"][0]
    assert "chain_2.csv was" in last["warnings"][0]
    assert_same(last, relabelled(*paths))


def test_a_silent_chain_is_named_until_it_grows_again(tmp_path):
    paths = write_chains(tmp_path)
    os.utime(paths[2], (time.time() - 3600,) * 2)
    steps = (append(paths[2], as_rows(simulated(7, 5, ORDERS[2]))) for _ in range(1))
    first, *_, last = looks(tmp_path, steps=steps)
    assert [each["has_stopped"] for each in first["progress"]] == [False, False, True, False]
    assert first["warnings"][0].startswith("Stopped growing: chain_3.csv.")
    assert last["warnings"] == []


def test_it_ends_at_the_first_look_that_meets_the_targets(tmp_path):
    paths = write_chains(tmp_path)

    def steps():
        for step in range(1, 20):
            for nth, path in enumerate(paths):
                append(path, as_rows(simulated(10 * step + nth, 100, ORDERS[nth])))
            yield

    *earlier, last = looks(tmp_path, "--until-ess", 1200, "--until-rhat", 1.05, steps=steps())
    assert (last["stop_reason"], last["min_ess"] >= 1200) == ("converged", True)
    assert earlier
    assert all(look["min_ess"] < 1200 for look in earlier)


def test_a_pipe_gets_a_line_for_each_change_and_ctrl_c_a_summary(tmp_path):
    def steps():
        yield from range(3)
        yield write_chains(tmp_path)
        yield from range(3)

    result = watch(tmp_path, steps=steps())
    waiting, counting, ending, *rest = result.stdout.splitlines()
    assert (result.exit_code, waiting[10:]) == (130, "No draws to count yet.")
    assert counting[10:].startswith("4 chains of 120 draws; largest R-hat")
    assert ending.startswith("Stopped watching")
    assert sum(line.startswith(("mu[", "w[", "noise ")) for line in rest) == 7
    assert rest[-1].startswith("Verdict: trusted")


def test_each_byte_is_read_once_and_nothing_is_written(tmp_path, monkeypatch):
    path, sizes, opened = tmp_path / "a.csv", [], Path.open
    parts = [HEADER + as_rows(simulated(0, 1000)), *(as_rows(simulated(n, 1000)) for n in (1, 2))]

    class Counting:
        def __init__(self, own, mode, **options):
            assert mode == "rb"
            self.file = opened(own, mode, **options)
            self.seek = self.file.seek

        def __enter__(self):
            return self

        def __exit__(self, *_):
            self.file.close()

        def read(self, count):
            sizes.append(len(text := self.file.read(count)))
            return text

    monkeypatch.setattr(tail, "_PIECE", 20_000)
    run, draws = GrowingRun([path], Hints(), ()), 0
    for part in [*parts, "", ""]:
        if part:
            append(path, part)
        before = sum(sizes)
        with monkeypatch.context() as patched:
            patched.setattr(Path, "open", lambda *given, **options: Counting(*given, **options))
            run.poll()
            while run.is_behind:
                draws += sum(len(each.arrays["noise"]) for each in run.read())
        # A little is read again, to see that the file is the same.
        assert len(part) <= sum(sizes) - before <= 1.03 * len(part)
    assert (draws, max(sizes) < 21_000, list(tmp_path.iterdir())) == (3000, True, [path])


@pytest.mark.parametrize(
    ("content", "words"),
    [
        (b"\x89HDF\r\n\x1a\n" + bytes(50), "HDF5 or NetCDF file, and cannot be followed"),
        (b"PAR1" + bytes(50), "Parquet"),
        (HEADER.encode("utf-16"), "UTF-16"),
        (b"# stan_version_major = 2\n# method = optimize\nlp__,mu\n", "runs no chain"),
        (as_rows(simulated(0, 30)).encode(), "Name its columns with --names"),
        ((HEADER + as_rows(simulated(0, 30)) + "1,2,3,4,5,6,oops\n").encode(), "line 32"),
        (("draw,x\n" + "".join(f"{n % 25},{n}.5\n" for n in range(30))).encode(), "a.csv"),
    ],
    ids=range(7),
)
def test_what_cannot_be_followed_is_refused(tmp_path, content, words):
    append(tmp_path / "a.csv", content)
    result = watch(tmp_path / "a.csv")
    assert (result.exit_code, words in result.stderr) == (1, True), result.stderr


def test_the_advice_of_a_refusal_works(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    rows = as_rows(simulated(0, 110))
    append(Path("a.csv.gz"), gzip.compress((HEADER + rows).encode()))
    assert watch("a.csv.gz").stderr.endswith("say: online-relabel relabel a.csv.gz\n")
    append(Path("bare.csv"), rows)
    (look,) = looks("bare.csv", "--once", "--names", HEADER.strip())
    assert_same(look, relabelled("a.csv.gz"))
    assert "JAGS rewrites whole" in watch(DATA / "coda" / "CODAindex.txt").stderr


def test_files_of_two_models_and_wrong_options_are_refused(tmp_path):
    paths = write_chains(tmp_path)
    assert "There is no variable 'nu'" in watch(tmp_path, "--params", "nu").stderr
    assert "--axes gives" in watch(tmp_path, "--axes", "mu=4").stderr
    assert [watch(tmp_path, "--every", x).exit_code for x in ("0", "nan", "inf")] == [2, 2, 2]
    append(other := tmp_path / "b.csv", HEADER.replace("noise", "tau") + as_rows(simulated(0, 30)))
    assert "Chains need the same columns" in watch(paths[0], other).stderr
    assert looks(paths[0], paths[0], "--once")[0]["chains"] == 1


def test_no_verdict_is_trusted_while_there_is_more_to_read(tmp_path, monkeypatch):
    monkeypatch.setattr(tail, "_PIECE", 7000)
    watcher = Watcher(write_chains(tmp_path, 200), Request())
    pieces = watcher.reading()
    next(pieces)
    assert watcher.look().estimates.verdict.reason == "only the first draws have been read so far"
    list(pieces)
    assert watcher.look().estimates.trusted


@pytest.mark.parametrize("is_wide", [False, True])
def test_what_the_first_draws_suggest_does_not_stand(tmp_path, monkeypatch, is_wide):
    """While the chains settle, each has its own noise, which then seems to follow the labels."""
    if is_wide:  # so that the first look takes up all the room for values
        monkeypatch.setattr(first_draws, "_MOST_VALUES", 0)
    chains = [simulated(seed, 1000, order) for seed, order in enumerate(ORDERS)]

    def steps():
        for part in slice(30), slice(30, None):
            for nth, values in enumerate(chains):
                values[:30, -1] = 1.4 + 0.4 * nth + values[:30, 1] % 0.01
                append(tmp_path / f"{nth}.csv", HEADER * (not part.start) + as_rows(values[part]))
            yield

    _, early, *_, last = looks(tmp_path, steps=steps())
    assert (early["stale"], last["stale"]) == (["noise"], [])
    assert_same(last, relabelled(*sorted(tmp_path.iterdir())))
