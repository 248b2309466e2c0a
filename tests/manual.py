"""Holding the manual against the product: the output and the warnings that it shows."""

import os
import re
from functools import cache

from tests.oracles import ROOT

SAMPLERS = "blackjax", "emcee", "numpyro", "pints", "pymc"  # each has a guide of its name
NUMBER = r"-?\d[\d,]*(?:\.\d*)?(?:e[-+]?\d+)?"
CELL = r"\S+(?: \S+)*"  # two spaces part the cells of a table


def examples(page, language):
    """Each block of code, with the text block right under it, or None."""
    pattern = rf"^```{language}\n(.*?)^```\n(?:\n```text\n(.*?)^```)?"
    return [found.groups() for found in re.finditer(pattern, page.read_text("utf-8"), re.M | re.S)]


def check_shown(page, code, shown, printed):
    """With REWRITE_SHOWN=1, put what was printed in the page instead."""
    if shown is not None and os.environ.get("REWRITE_SHOWN"):
        start, text = f"{code}```\n\n```text\n", page.read_text("utf-8")
        page.write_text(text.replace(f"{start}{shown}```", f"{start}{printed}```"), "utf-8")
    elif shown is not None:
        assert is_alike(shown, printed), f"{page.name} shows\n{shown}\nbut this came:\n{printed}"


def is_alike(shown, printed):
    """Words must be the same, and every number as near as another CPU's draws would leave it."""
    if re.sub(NUMBER, "0", shown).split() != re.sub(NUMBER, "0", printed).split():
        return False
    pairs = zip(_with_leeway(shown), re.findall(NUMBER, printed), strict=True)
    return all(abs(_value(theirs) - ours) <= leeway for (ours, leeway), theirs in pairs)


def _value(number):
    return float(number.replace(",", ""))


def _with_leeway(text):
    """Yield each number, and how far it may be off. A table's columns are aligned on the right."""
    titles = {}
    for line in text.splitlines():
        cells = {cell.end(): cell[0] for cell in re.finditer(CELL, line)}
        if {"sd", "elpd"} & {*cells.values()} or not cells:
            titles = cells
        row = {
            end: cell for end, cell in cells.items() if end in titles and re.fullmatch(NUMBER, cell)
        }
        sd = next((_value(cell) for end, cell in row.items() if titles[end] == "sd"), 0.0)
        for number in re.finditer(NUMBER, line):
            value = _value(number[0])
            if "elpd" in titles.values() and number.start():  # any cell but k
                leeway = 0.5 + 0.1 * value if line[number.end() :].startswith("%") else 0.5
            elif number.end() in row:
                leeway = _leeway_in_table(titles[number.end()], value, sd)
            else:
                leeway = _leeway_in_prose(number)
            yield value, leeway + _rounding(number[0])


def _leeway_in_table(title, value, sd):
    """About four standard errors of the difference of two runs with 600 effective draws each."""
    if title.endswith("R-hat"):
        return _leeway_of_rhat(value)
    if title == "mean":
        return 0.25 * sd
    if title in ("2.5%", "97.5%"):
        return 0.6 * sd
    if title == "sd":
        return 0.15 * value
    if title in ("ESS", "MCSE"):  # these rest on a few batches
        return 0.5 * value
    return 0.05 * abs(value)


def _leeway_in_prose(number):
    value, line = _value(number[0]), number.string
    if line[number.end() :].startswith(" observations"):  # one near a boundary may go either way
        return 2
    if "." not in number[0]:  # a label or a count
        return 0
    if "R-hat" in line[: number.start()]:
        return _leeway_of_rhat(value)
    return 0.05 * max(abs(value), 1)  # below 1, these are probabilities and correlations


def _leeway_of_rhat(rhat):
    """Tight near 1. A large one depends on how many chains took each labelling."""
    return 0.01 + 0.25 * max(rhat - 1, 0)


def _rounding(number):
    """One unit of the last decimal shown, and a little for the error of floats."""
    decimals = re.search(r"\.(\d+)$", number)
    return 1.001 * 10.0 ** -len(decimals[1]) if decimals else 0


@cache
def _explained():
    text = (ROOT / "docs" / "troubleshooting.md").read_text("utf-8")
    quoted = re.findall(r"(?<!\*)\*([^*\n]*…)\*", text)
    patterns = [".*".join(re.escape(part.strip()) for part in each.split("…")) for each in quoted]
    return re.compile(rf"(Given \d+ clusters?: |Label set \d+: )?({'|'.join(patterns)})", re.S)


def is_explained(warning):
    """Tell whether the page on troubleshooting quotes this warning's first words."""
    return bool(_explained().match(warning))
