"""One self-contained HTML file: the verdict first, then the plots and numbers."""

from __future__ import annotations

import math
from base64 import b64encode
from collections.abc import Iterable, Iterator, Mapping, Sequence
from dataclasses import dataclass
from datetime import UTC, datetime
from html import escape
from importlib.metadata import version
from numbers import Integral, Real
from typing import TYPE_CHECKING, Any

from trcal._base.types import FilePath
from trcal._files.writing import write_text
from trcal._plots.figure import figure_bytes

if TYPE_CHECKING:
    from matplotlib.figure import Figure

_OPEN_ROWS = 24
_MOST_ROWS = 5000
_POLICY = "default-src 'none'; img-src data:; style-src 'unsafe-inline'"
_CSS = """
*{box-sizing:border-box}
body{margin:0;background:#f3f5f7;color:#1d2733;
 font:16px/1.55 system-ui,-apple-system,"Segoe UI",Roboto,"DejaVu Sans",sans-serif}
main{max-width:1040px;margin:0 auto;padding:32px 20px}
h1{font-size:1.7rem;line-height:1.25;margin:0 0 18px}
h2{font-size:1.2rem;margin:0 0 10px}
h1,h2,p,li{overflow-wrap:anywhere}
p{margin:0 0 12px;white-space:pre-line}
section,.verdict,.warnings{background:#fff;border:1px solid #dfe3e8;border-radius:10px;
 padding:20px 24px;margin:0 0 18px}
.verdict{border-left:8px solid var(--tone);background:var(--tint)}
.pass{--tone:#17774e;--tint:#eef8f2}
.fail{--tone:#b92b26;--tint:#fdf1f0}
.verdict strong{color:var(--tone);font-size:.85rem;letter-spacing:.08em;text-transform:uppercase}
.verdict p{margin:4px 0 0}
.verdict p:first-of-type{font-size:1.2rem;font-weight:600;line-height:1.4}
.warnings{border-left:8px solid #d98a00;background:#fff9ec}
.warnings h2{font-size:1rem;margin:0 0 4px}
.warnings ul{margin:0;padding-left:20px}
nav{display:flex;flex-wrap:wrap;gap:4px 20px;margin:0 4px 18px}
a,summary{color:#0b6cb0;text-decoration:none;cursor:pointer}
img{display:block;max-width:100%;height:auto;margin:14px auto}
.table{overflow:auto;margin:14px 0 0;max-height:60rem}
table{border-collapse:collapse;font-size:.9rem;font-variant-numeric:tabular-nums;min-width:50%}
th,td{padding:5px 14px;text-align:left;border-bottom:1px solid #e9ecef}
th{position:sticky;top:0;background:#f3f5f7;border-bottom:2px solid #cfd5db}
.number{text-align:right}
details{margin-top:14px}
footer{color:#5d6874;font-size:.85rem;text-align:center}
@media(max-width:600px){main{padding:16px 8px}section,.verdict,.warnings{padding:14px}}
@media print{body{background:#fff}nav{display:none}img,tr{break-inside:avoid}
 .table{max-height:none}}
"""


@dataclass(frozen=True)
class Section:
    """A part of a report. All text is plain, and a blank line in `text` starts a paragraph.

    Each table maps its headings to columns of equal length, as for `write_csv`. None and NaN show
    as a dash; give strings to choose how numbers look. A long table starts folded.
    """

    title: str
    text: str = ""
    figures: Sequence[Figure] = ()
    tables: Sequence[Mapping[str, Iterable[Any]]] = ()


def write_report(
    path: FilePath,
    *,
    title: str,
    ok: bool,
    verdict: str,
    sections: Sequence[Section],
    warnings: Sequence[str] = (),
) -> None:
    """Write a report. The first line of `verdict` is its headline."""
    headline, _, rest = verdict.strip().partition("\n")
    tone, word = ("pass", "✓ OK") if ok else ("fail", "✗ Needs attention")
    parts = [
        '<!doctype html>\n<html lang="en"><head><meta charset="utf-8">',
        '<meta name="viewport" content="width=device-width, initial-scale=1">',
        f'<meta http-equiv="Content-Security-Policy" content="{_POLICY}">',
        f"<title>{escape(title)}</title><style>{_CSS}</style></head><body><main>",
        f"<h1>{escape(title)}</h1>",
        f'<div class="verdict {tone}"><strong>{word}</strong>',
        f"{_paragraphs(headline)}{_paragraphs(rest)}</div>",
    ]
    if warnings:
        items = "".join(f"<li>{escape(warning)}</li>" for warning in warnings)
        parts.append(f'<div class="warnings"><h2>Warnings</h2><ul>{items}</ul></div>')
    if len(sections) > 2:
        links = (f'<a href="#s{n}">{escape(each.title)}</a>' for n, each in enumerate(sections))
        parts.append(f"<nav>{''.join(links)}</nav>")
    for number, section in enumerate(sections):
        parts.extend(_section(number, section))
    when = f"{datetime.now(UTC):%Y-%m-%d %H:%M} UTC"
    parts.append(f"<footer>trcal {version('trcal')} · {when}</footer></main></body></html>\n")
    # A file name that is not valid Unicode may be among the text.
    write_text(path, "\n".join(parts).encode(errors="replace").decode())


def _paragraphs(text: str) -> str:
    return "".join(f"<p>{escape(part.strip())}</p>" for part in text.split("\n\n") if part.strip())


def _section(number: int, section: Section) -> Iterator[str]:
    yield f'<section id="s{number}"><h2>{escape(section.title)}</h2>{_paragraphs(section.text)}'
    for figure in section.figures:
        titles = [figure.get_suptitle(), *(axes.get_title() for axes in figure.axes)]
        described = escape("; ".join(filter(None, titles)) or section.title)
        width, height = (round(96 * inches) for inches in figure.get_size_inches())
        source = "data:image/png;base64," + b64encode(figure_bytes(figure)).decode()
        yield f'<img alt="{described}" width="{width}" height="{height}" src="{source}">'
    yield from map(_table, section.tables)
    yield "</section>"


def _table(table: Mapping[str, Iterable[Any]]) -> str:
    columns = [c.tolist() if hasattr(c, "tolist") else list(c) for c in table.values()]
    count = max(map(len, columns), default=0)
    if not count:
        return ""
    styles = [' class="number"' if any(isinstance(v, Real) for v in c) else "" for c in columns]
    texts = [_column(column[:_MOST_ROWS]) for column in columns]

    def row(tag: str, cells: Iterable[str]) -> str:
        pairs = zip(styles, cells, strict=True)
        return "<tr>" + "".join(f"<{tag}{s}>{escape(c)}</{tag}>" for s, c in pairs) + "</tr>\n"

    body = "".join(row("td", cells) for cells in zip(*texts, strict=True))
    html = f'<div class="table"><table><thead>{row("th", table)}</thead>{body}</table></div>'
    if count <= _OPEN_ROWS:
        return html
    label = f"All {count:,}" if count <= _MOST_ROWS else f"The first {_MOST_ROWS:,} of {count:,}"
    return f"<details><summary>{label} rows</summary>{html}</details>"


def _column(values: Sequence[Any]) -> list[str]:
    """Give the numbers of a column the same decimals, so that their points line up."""
    sizes = (abs(v) for v in values if isinstance(v, float) and math.isfinite(v))
    largest = max(sizes, default=0.0) or 1.0
    form = "z.0f" if largest >= 1e5 else "z.2f" if largest >= 1 else "z.3f"
    return [_cell(value, form if largest >= 0.01 else "z.2e") for value in values]


def _cell(value: Any, form: str) -> str:
    if isinstance(value, bool):
        return "yes" if value else "no"
    if isinstance(value, Real) and not isinstance(value, Integral):
        return format(float(value), form) if math.isfinite(value) else "–"
    return "–" if value is None else str(value)
