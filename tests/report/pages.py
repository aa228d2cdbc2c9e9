"""Read a report's page as a reader would: its text, its tables and its captions."""

import re
from html import unescape

from matplotlib.text import Text

from limitfe.adaptive.result import AnalysisResult, Status
from limitfe.report.html import page
from tests.helpers import section_of

METRIC = {"units": {"length": "m", "force": "kN"}}
EXPONENT = re.compile(r"\de[+-]\d")


def text_of(html):
    body = html.rpartition("</style>")[2]
    return " ".join(unescape(re.sub(r"<[^>]*>", " ", body)).split())


def rows_of(html, caption):
    """Return the rows, with the header, of the first table whose caption begins so."""
    tables = re.findall(r"<table>\s*<caption>.*?</strong> (.*?)</caption>(.*?)</table>", html, re.S)
    table = next(body for title, body in tables if unescape(title).startswith(caption))
    rows = re.findall(r"<tr.*?</tr>", table, re.S)
    return [list(map(text_of, re.findall(r"<t[dh][ >].*?</t[dh]>", row, re.S))) for row in rows]


def unsolved(data):
    """Return the result of an analysis that failed, which still has its model."""
    return AnalysisResult(section_of(data), Status.FAILED, (), None, None)


def page_of(data):
    return page.page(unsolved(data), {})


def lettering(picture):
    """Draw a picture, and return all the text in it."""
    picture.draw_without_rendering()
    return [text for text in picture.findobj(Text) if text.get_text() and text.get_visible()]
