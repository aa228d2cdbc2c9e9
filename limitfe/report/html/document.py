"""Write blocks as one self-contained page, with numbered sections, figures and tables."""

import base64
import textwrap
from collections import Counter
from collections.abc import Iterator, Sequence
from string import ascii_uppercase

from limitfe.report.figures.sizes import DPI, WIDTH
from limitfe.report.html.blocks import Block, Cell, Figure, Heading, Table
from limitfe.report.html.environment import templates

_LONGEST_FOOTER = 110  # letters
_LONG_TEXT = 26  # letters: a cell with more may break anywhere, so that no table is too wide
_SHORT_TABLE = 1200  # letters, and
_FEW_ROWS = 10  # rows: a table with no more is kept on one page
_PNG_WIDTH = slice(16, 20)  # where its header has it


def write(title: str, footer: str, blocks: Sequence[Block]) -> str:
    """Return the page. In print, `footer` is at the foot of every sheet."""
    numbered = list(zip(_numbers(blocks), blocks, strict=True))
    short = footer if len(footer) <= _LONGEST_FOOTER else f"{footer[:_LONGEST_FOOTER]}..."
    short = " ".join(
        textwrap.wrap(short, 40, break_on_hyphens=False)
    )  # a margin box does not break a long word
    template = templates("limitfe.report.html").get_template("report.html.jinja")
    return template.render(
        title=title,
        footer=_css_string(short),
        blocks=[(type(block).__name__, number, block) for number, block in numbered],
        sections=[
            pair for pair in numbered if isinstance(pair[1], Heading) and not pair[1].is_part
        ],
        as_cell=_as_cell,
        is_short=_is_short,
        source=lambda png: base64.b64encode(png).decode(),
        width=_width_percent,
    )


def _numbers(blocks: Sequence[Block]) -> Iterator[str]:
    counts, section = Counter[str](), ""
    for block in blocks:
        if isinstance(block, Heading) and block.is_part:
            counts["part"] += 1
            yield f"{section}.{counts['part']}"
        elif isinstance(block, Heading):
            kind = "appendix" if block.is_appendix else "section"
            counts[kind] += 1
            counts["part"] = 0
            section = ascii_uppercase[counts[kind] - 1] if block.is_appendix else str(counts[kind])
            yield section
        elif isinstance(block, Figure | Table) and block.caption:
            counts[kind := type(block).__name__] += 1
            yield f"{kind} {counts[kind]}"
        else:
            yield ""


def _css_string(text: str) -> str:
    """Escape a user's text, so that it can end neither a CSS string nor the style sheet."""
    return "".join(c if c.isascii() and c.isalnum() else f"\\{ord(c):06x}" for c in text)


def _as_cell(content: str | Cell) -> Cell:
    cell = content if isinstance(content, Cell) else Cell(content)
    longest = max(map(len, f"{cell.text} {cell.note}".split(" ")))
    is_long = longest > _LONG_TEXT / 2 and len(cell.text) + len(cell.note) > _LONG_TEXT
    return Cell(cell.text, cell.note, f"{cell.style} long".strip()) if is_long else cell


def _is_short(table: Table) -> bool:
    letters = sum(len(_as_cell(cell).text) for row in table.rows for cell in row)
    return len(table.rows) <= _FEW_ROWS and letters <= _SHORT_TABLE


def _width_percent(png: bytes) -> int:
    """Size a picture so that its lettering is as large as that of every other."""
    return min(round(100 * int.from_bytes(png[_PNG_WIDTH]) / (0.96 * WIDTH * DPI)), 100)
