"""A look as a page of HTML. It has no script, and loads nothing."""

import time
from html import escape

from online_relabel.hooks.watching import Look, Trace, WatchedEstimates
from online_relabel.monitor import Report

from .charts import Curve, colour_of, density_chart, rhat_chart, trace_chart
from .display import NO_DRAWS, in_words, share_done

MARK = '<meta name="generator" content="online-relabel watch">'

_MOST_ROWS, _MOST_PLOTTED = 20, 12
_MOST_LISTED = 5000  # values, in the table at the end
_TRACE_POINTS, _LEAST_POINTS = 1000, 50  # in one chart, and of each of its chains
_BEFORE, _AFTER = "#999999", "#0072b2"
_POLICY = "default-src 'none'; style-src 'unsafe-inline'"
_STYLE = """
:root { color-scheme: light dark }
body { font: 15px/1.45 system-ui, sans-serif; max-width: 72rem; margin: 1rem auto; padding: 0 1rem }
h1 { font-size: 1.3rem; margin: 0; overflow: hidden; text-overflow: ellipsis; white-space: nowrap }
h2 { font-size: 1.1rem; margin: 1.4rem 0 .3rem }
h3 { font-size: 1rem; margin: .4rem 0 0 }
p, h3 { overflow-wrap: anywhere }
p { margin: .4rem 0 }
div { overflow-x: auto }
table { border-collapse: collapse; font-variant-numeric: tabular-nums }
th, td { padding: .05rem .6rem; text-align: right; white-space: nowrap }
th:first-child, td:first-child, .chains td { text-align: left }
td:first-child { white-space: normal; overflow-wrap: anywhere; min-width: 7rem }
tr:nth-child(even) { background: #8881 }
.verdict, .warning { padding: .4rem .7rem; border-left: 5px solid #e69f00; background: #e69f0018 }
.verdict { font-weight: 600; border-color: #d55e00; background: #d55e0020 }
.trusted { border-color: #009e73; background: #009e7320 }
.beside { display: flex; flex-wrap: wrap; gap: 0 3rem }
.beside > * { flex: 1 1 22rem }
.three { display: grid; grid-template-columns: repeat(3, 1fr); text-align: center }
svg { display: block; width: 100%; max-width: 32rem }
svg text { font-size: 10px; fill: currentColor }
svg rect, svg path { fill: none; stroke: #8885 }
svg polyline { fill: none; stroke-width: 1; stroke-opacity: .8; stroke-linejoin: round }
"""


def page_for(look: Look, title: str, status: str, reload: int | None) -> str:
    """Return the page. It reloads itself after so many seconds, if any are given."""
    head = ['<meta charset="utf-8">', MARK, f"<title>{escape(title)}</title>"]
    head.append(f'<meta http-equiv="Content-Security-Policy" content="{_POLICY}">')
    head.append('<meta name="viewport" content="width=device-width, initial-scale=1">')
    if reload is not None:
        head.append(f'<meta http-equiv="refresh" content="{reload}">')
    now = time.strftime("%H:%M:%S on %Y-%m-%d")
    body = [f"<h1>{escape(title)}</h1>", _paragraph(f"{status} Last changed at {now}.")]
    warnings = [_paragraph(f"Warning: {each}", "warning") for each in look.warnings]
    if (estimates := look.estimates) is None:
        if not look.counted:
            body.append(_paragraph(NO_DRAWS))
        body += [*warnings, _chains(look)]
    else:
        style = "verdict trusted" if estimates.trusted else "verdict"
        body += [_paragraph(estimates.verdict_in_words, style), *warnings]
        body.append(f'<div class="beside">{_chains(look)}{_history(estimates)}</div>')
        body += [_table(estimates), _pictures(estimates, look.counted), _all_values(estimates)]
    lines = ["<!doctype html>", '<html lang="en">', *head, f"<style>{_STYLE}</style>", *body]
    return "\n".join([*lines, "</html>\n"])


def _paragraph(text: str, style: str = "") -> str:
    return f'<p class="{style}">{escape(text)}</p>'


def _swatch(colour: str) -> str:
    return f'<span style="color: {colour}">■</span>'


def _chains(look: Look) -> str:
    rows = []
    for nth, chain in enumerate(look.chains):
        share = share_done(chain)
        bar = "" if share is None else f'<progress value="{share:.3f}"></progress>'
        cells = f"{_swatch(colour_of(nth))} {escape(chain.name)}", bar, in_words(chain)
        rows.append(f"<tr>{''.join(f'<td>{cell}</td>' for cell in cells)}</tr>")
    return f'<div><h2>Chains</h2><table class="chains">{"".join(rows)}</table></div>'


def _history(estimates: WatchedEstimates) -> str:
    before, after = estimates.histories()
    title = "The largest R-hat, by the draws of a chain"
    chart = rhat_chart(title, [Curve(*before, _BEFORE), Curve(*after, _AFTER)])
    key = f"<p>{_swatch(_BEFORE)} before relabelling {_swatch(_AFTER)} after</p>"
    content = key + chart if chart else _paragraph("R-hat needs two chains.")
    return f"<div><h2>{title}</h2>{content}</div>"


def _table(estimates: WatchedEstimates) -> str:
    chosen, notes = estimates.chosen(_MOST_ROWS), estimates.remarks
    if len(chosen) < len(estimates.listed):
        notes = [_about_choice(len(chosen), estimates), *notes]
    table = Report(estimates.headline, estimates.table(chosen), notes).as_html()
    return f"<h2>Relabelled estimates</h2>{table}"


def _all_values(estimates: WatchedEstimates) -> str:
    if len(estimates.listed) <= _MOST_ROWS:
        return ""
    chosen = estimates.chosen(_MOST_LISTED)
    about = _about_choice(len(chosen), estimates) if len(chosen) < len(estimates.listed) else ""
    return f"<h2>The longer table</h2>{Report(about, estimates.table(chosen)).as_html()}"


def _about_choice(count: int, estimates: WatchedEstimates) -> str:
    return (
        f"These are {count:,} of {len(estimates.listed):,} values: those with the worst R-hat, "
        "then those that follow the labels, then the first of the rest."
    )


def _pictures(estimates: WatchedEstimates, places: list[int]) -> str:
    chosen, colours = estimates.chosen(_MOST_PLOTTED), [colour_of(nth) for nth in places]
    parts = ["<h2>Traces and densities</h2>"]
    if len(chosen) < len(estimates.listed):
        parts.append(_paragraph(_about_choice(len(chosen), estimates)))
    titles = "as sampled", "relabelled", "relabelled density"
    parts.append(_three([f"<b>{title}</b>" for title in titles]))
    for position, name in zip(chosen.tolist(), estimates.table(chosen)[0].cells, strict=True):
        before, after = estimates.traces(position)
        samples = [(trace.values, colour) for trace, colour in zip(after, colours, strict=True)]
        charts = [
            trace_chart(f"{name}, {titles[0]}", _thinned(before, colours)),
            trace_chart(f"{name}, {titles[1]}", _thinned(after, colours)),
            density_chart(f"{name}, {titles[2]}", samples),
        ]
        parts.append(f"<h3>{escape(name)}</h3>{_three(charts)}")
    return "\n".join(parts)


def _three(cells: list[str]) -> str:
    return f'<div class="three">{"".join(f"<span>{cell}</span>" for cell in cells)}</div>'


def _thinned(traces: list[Trace], colours: list[str]) -> list[Curve]:
    most, curves = max(_TRACE_POINTS // len(colours), _LEAST_POINTS), []
    for (numbers, values), colour in zip(traces, colours, strict=False):
        stride = (len(numbers) // most + 1) | 1  # odd, since labels can swap at every draw
        curves.append(Curve(numbers[::stride], values[::stride], colour))
    return curves
