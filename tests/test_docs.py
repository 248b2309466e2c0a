"""The manual's code runs, and prints what is shown. What installs and tests is left to CI."""

import contextlib
import io
import json
import re
import runpy
import shlex
import shutil
import subprocess
import tomllib
from pathlib import Path

import pytest
from click.testing import CliRunner

import online_relabel
import samplers
from samplers.cli import main
from tests.manual import NUMBER, SAMPLERS, check_shown, examples, is_alike
from tests.oracles import DATA, ROOT

PAGES = [ROOT / "README.md", *sorted((ROOT / "docs").rglob("*.md"))]
WITH_OWN_TESTS = *SAMPLERS, "jobs"
COMPILING_MORE = "batch", "command-line", "hooking", "long-runs", "models", "own-data"


def blocks(page, language):
    return re.findall(rf"^```{language}\n(.*?)^```", page.read_text("utf-8"), re.M | re.S)


def pages_with(language):
    pages = [
        pytest.param(page, id=page.name, marks=[pytest.mark.slow] * (page.stem in COMPILING_MORE))
        for page in PAGES
        if blocks(page, language) and page.stem not in WITH_OWN_TESTS
    ]
    return pytest.mark.parametrize("page", pages)


@pytest.fixture(autouse=True)
def elsewhere(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    shutil.copy(ROOT / "examples" / "birds.csv", tmp_path)


@pages_with("python")
def test_python_blocks_run(page, capsys):
    namespace = {"__name__": "__main__"}
    for block, shown in examples(page, "python"):
        exec(compile(block, page.name, "exec"), namespace)
        check_shown(page, block, shown, capsys.readouterr().out)


@pages_with("sh")
def test_commands_run(page):
    for name in "stan_mixture", "coda":
        shutil.copytree(DATA / name, ".", dirs_exist_ok=True)
    for block, shown in examples(page, "sh"):
        printed = [run(command) for command in re.split(r"\n|&&", block.strip())]
        check_shown(page, block, shown, "".join(printed))


def run(command):
    program, *words = shlex.split(command, comments=True)
    if program in ("pip", "pytest", "mkdocs"):
        return ""
    if program == "python":
        with contextlib.redirect_stdout(io.StringIO()) as printed:
            runpy.run_path(str(ROOT / words[0]), run_name="__main__")
        return printed.getvalue()
    assert program == "online-relabel"
    arguments = [x for w in words for x in (sorted(map(str, Path().glob(w))) if "*" in w else [w])]
    options = {"catch_exceptions": False, "prog_name": program, "terminal_width": 100}
    result = CliRunner().invoke(main, arguments, **options)
    assert result.exit_code == 0, result.stderr
    return result.stdout


SHOWN = """\
4 chains of 1,000 draws; largest R-hat 14.239 before, 1.000 after

           mean     sd    2.5%    MCSE   ESS  split R-hat
Component 0: 92 observations
  weight  0.361  0.031   0.301  0.0007  2221        1.002
  mean    54.64   0.72   53.20   0.019  1388        0.999

The chance of 3 clusters is 0.54.
"""


def test_shown_output_must_match():
    def accepts(old, new):
        assert SHOWN.count(old) == 1
        return is_alike(SHOWN, SHOWN.replace(old, new))

    # Each number, as other draws might leave it, and as only a fault would.
    for old, near, far in [
        ("14.239", "12.5", "1.4"),
        ("1.000", "1.004", "1.09"),
        ("1.000", "0.998", "1.02"),
        ("1.002", "1.007", "1.02"),
        ("92", "93", "88"),
        ("0.361", "0.364", "0.38"),
        ("0.031", "0.033", "0.04"),
        ("0.301", "0.31", "0.33"),
        ("2221", "1900", "900"),
        ("54.64", "54.7", "55.1"),
        ("0.019", "0.022", "0.04"),
        ("0.54", "0.56", "0.62"),
    ]:
        assert accepts(old, near), old
        assert not accepts(old, far), old
    for old, new in ("weight", "share"), ("1,000", "1,001"), ("0:", "1:"), ("3 cl", "4 cl"):
        assert not accepts(old, new), old
    for number in re.finditer(NUMBER, SHOWN):  # none goes unread
        wrong = 2 * float(number[0].replace(",", "")) + 1
        assert not is_alike(SHOWN, f"{SHOWN[: number.start()]}{wrong}{SHOWN[number.end() :]}")


def test_the_reference_has_every_public_name_and_command():
    listed = re.findall(r"^::: (\w+\.\w+)$", (ROOT / "docs" / "api.md").read_text("utf-8"), re.M)
    public = [f"{p.__name__}.{name}" for p in (online_relabel, samplers) for name in p.__all__]
    assert sorted(listed) == sorted(public)
    helped = [block.split()[1] for block in blocks(ROOT / "docs" / "commands.md", "sh")]
    assert sorted(helped) == sorted(main.commands)


def test_the_citation_has_this_version():
    version = tomllib.loads((ROOT / "pyproject.toml").read_text("utf-8"))["project"]["version"]
    assert f"\nversion: {version}\n" in (ROOT / "CITATION.cff").read_text("utf-8")


@pytest.mark.slow
def test_the_round_trip_from_r_runs(has_r):
    (block,) = blocks(ROOT / "docs" / "from-r.md", "r")
    chains = (
        f'coda::read.coda("{DATA}/coda/CODAchain{n}.txt", "{DATA}/coda/CODAindex.txt")'
        for n in (1, 2)
    )
    worst = "max(summarise_draws({})$rhat)".format
    check = f"stopifnot({worst('relabelled')} < 1.05, {worst('as_draws_df(fit)')} > 1.5)"
    Path("trip.R").write_text(f"fit <- coda::mcmc.list({', '.join(chains)})\n{block}{check}\n")
    subprocess.run(["Rscript", "trip.R"], check=True, capture_output=True)


def test_the_json_example_has_the_real_keys():
    def keys(value):
        return (
            {name: keys(part) for name, part in value.items()} if isinstance(value, dict) else None
        )

    (example,) = map(json.loads, blocks(ROOT / "docs" / "command-line.md", "json"))
    real = json.loads(
        CliRunner().invoke(main, ["fit", "acidity", "-k", "2", "--draws", "9", "--json"]).stdout
    )
    assert keys(example) == keys(real | {"parameters": {"mean": real["parameters"]["mean"]}})


def test_no_block_is_in_another_language_and_links_lead_somewhere():
    for page in PAGES:
        text = page.read_text("utf-8")
        assert set(re.findall(r"^```(\w+)", text, re.M)) <= {
            "python",
            "sh",
            "json",
            "text",
            "r",
            "csv",
        }
        for target, anchor in re.findall(r"\]\(([^)#:]*)(?:#([^)]*))?\)", text):
            path = page.parent / target if target else page
            assert path.exists(), f"{page.name} links to {target}"
            titles = re.findall(r"^#+ (.*)", path.read_text("utf-8"), re.M) if anchor else [""]
            assert anchor in [re.sub(r"[^\w-]", "", t.lower().replace(" ", "-")) for t in titles]
