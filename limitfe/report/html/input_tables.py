"""A case's inputs as tables, and the ways in which its model completes them."""

from collections.abc import Collection, Iterator
from itertools import groupby

from limitfe.adaptive.result import AnalysisResult
from limitfe.analysis.newmark import displacement_of
from limitfe.case.names import capitalised
from limitfe.case.schema import Case
from limitfe.case.tables.actions import Seismic
from limitfe.model.review import hydraulics
from limitfe.report.html.blocks import (
    MAX_COLUMNS,
    Block,
    Cell,
    Figure,
    Pictures,
    Row,
    Table,
    Text,
    figure,
    split,
    without_blank_columns,
)
from limitfe.report.text import inventory, summary
from limitfe.report.text.headings import MAX_NAMED_TAGS, TAG_LETTERS
from limitfe.report.text.inputs import Input, group_of, inputs_of
from limitfe.report.text.numbers import number, without_exponents
from limitfe.report.text.units import plain

_MAX_SIDE_BY_SIDE = 4  # entries that may each have a column


def model_figure(result: AnalysisResult, pictures: Pictures) -> list[Figure]:
    section = "The section" if result.case.plan else "The model"
    caption = f"{section}: its materials, water, loads and supports, with the values as given."
    return figure(pictures, "model", caption)


def tables(case: Case, used: Collection[int]) -> Iterator[Block]:
    """Tabulate every input. `used` are the indices of the materials that the ground has."""
    unsaid = {"units", *["seismic"] * (case.seismic == Seismic())}  # a sentence says it instead
    shown = (item for item in inputs_of(case) if item.group not in unsaid)
    # A list has a table of its own. The tables of the case file between two lists share one.
    for group, run in groupby(shown, lambda item: item.group * bool(group_of(item.group).entry)):
        if not group:
            yield _single_values(list(run))
            continue
        entries = {title: list(items) for title, items in groupby(run, lambda item: item.entry)}
        yield from _list(group, _titled(group, entries, used))
        if note := group_of(group).note:
            yield Text(note, "note")


def _single_values(items: list[Input]) -> Table:
    rows: list[Row] = []
    titles = list(dict.fromkeys(group_of(item.group).title for item in items))
    for group, own in groupby(items, lambda item: item.group):
        rows += [[group_of(group).title]] * (len(titles) > 1)
        rows += [[item.label, item.text, item.unit] for item in own]
    caption = capitalised(", ".join(title[0].lower() + title[1:] for title in titles))
    table = Table(caption.replace("gmsh", "Gmsh"), ["Input", "Value", "Unit"], rows, "facts")
    return without_blank_columns(table)


def _titled(
    group: str, entries: dict[str, list[Input]], used: Collection[int]
) -> list[tuple[str, list[Input]]]:
    """Title each entry, with any tag that it has in the pictures. Unused materials come last."""
    is_tagged = group in TAG_LETTERS and len(entries) > MAX_NAMED_TAGS
    titled = []
    for index, (name, items) in enumerate(entries.items()):
        is_unused = group == "materials" and index not in used
        is_numbered = name == f"{group_of(group).entry.capitalize()} {index + 1}"
        tag = f"[{TAG_LETTERS[group]}{index + 1}] " if is_tagged and not is_numbered else ""
        titled.append((is_unused, tag + plain(name) + " (not used)" * is_unused, items))
    return [(title, items) for _, title, items in sorted(titled, key=lambda entry: entry[0])]


def _list(group: str, entries: list[tuple[str, list[Input]]]) -> Iterator[Table]:
    """Give each entry a row or, if they are few and have many values, a column."""
    order, title = list(group_of(group).headings), group_of(group).title
    items = [item for _, own in entries for item in own]
    items = [item for item in items if not item.is_default or item.heading.is_always_shown]
    items.sort(key=lambda item: order.index(item.key) if item.key in order else len(order))
    columns = {(item.label, item.unit): item for item in items}
    rows = []
    for name, own in entries:
        texts = {(item.label, item.unit): item.text for item in own}
        given = {item.key for item in own}
        absent = ("" if item.key in given else item.heading.absent for item in columns.values())
        rows.append([name, *map(texts.get, columns, absent)])
    if len(columns) >= MAX_COLUMNS and len(entries) <= _MAX_SIDE_BY_SIDE:
        names, *values = zip(*rows, strict=True)
        turned = [
            [*heading, *map(str, texts)] for heading, texts in zip(columns, values, strict=True)
        ]
        yield Table(title, ["Input", "Unit", *map(str, names)], turned)
    else:
        header: Row = [capitalised(group_of(group).entry), *(Cell(*heading) for heading in columns)]
        yield from split(Table(title, header, [[text or "" for text in row] for row in rows]))


def as_modelled(result: AnalysisResult) -> Iterator[Table]:
    """Tabulate what the model has that was not typed."""
    if rows := [[heading, text] for heading, text in _model_facts(result)]:
        yield Table("As modelled", (), rows, "facts")


def _model_facts(result: AnalysisResult) -> Iterator[tuple[str, str]]:
    model, case = result.model, result.case
    if sides := inventory.side_supports(model):
        supports = (f"{side} {' and '.join(sorted(names))}" for side, names in sides.items())
        yield "Sides", capitalised("; ".join(supports))
    if not (case.water or any(soil.ru for soil in case.soils)):
        yield "Water", "None: there is no pore pressure"
    if case.is_seismic:
        kh = "is sought, in place of any that is given," if result.find == "critical_kh" else "acts"
        yield "Earthquake", f"kh {kh} towards {' or '.join(model.directions)}"
    elif not case.seismic.kv:
        yield "Earthquake", "None"
    if moved := displacement_of(result):
        yield "Peak of the record", f"{number(moved.peak_acceleration, 3)} g"
    if case.plan and case.plan.radius and model.extrusion:
        pieces = 2 * model.extrusion.sectors
        yield "Curved face", f"{pieces} flat pieces, with their corners on the curve"
    if (section := model.plane or model.section) and (lift := hydraulics.uplift(section)):
        layers = f"{lift.cover} over {lift.aquifer}"
        at = without_exponents(section.frame.format_point(lift.place))
        factor = summary.rounded(lift.factor, up=False)
        yield "Uplift", plain(f"The factor against it is {factor}, for {layers} near {at}")
    if crust := (deepest := result.deep or result).crust:
        whose = ", chosen by limitfe for the second bracket only" * bool(result.deep)
        yield "Minimum depth", summary.minimum_depth(deepest) + whose
        effect = summary.crust_effect(deepest) if crust["cohesion"] else "none was needed"
        yield "Added surface cohesion", capitalised(effect)
    for place, mend in enumerate(inventory.mends(model), start=1):
        yield f"Mend {place}", mend
