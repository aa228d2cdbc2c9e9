"""What a sweep leaves in its folder: two tables and a plot of the brackets."""

from collections.abc import Iterable, Mapping, Sequence
from dataclasses import replace
from pathlib import Path
from typing import Any

from limitfe.adaptive.result import Status
from limitfe.model.goal import Goal
from limitfe.report.figures.bands import Band, Panel, Sheet
from limitfe.runtime import atomic
from limitfe.studies.sweep.answer import DESIGN, DISPLACEMENT, NOT_RUN, Answer
from limitfe.studies.sweep.study import GridPoint, Study, is_number, shown
from limitfe.studies.tables import write_table

MOST_PANELS = 24
MOST_BANDS = 8  # in a panel
PICTURES = ("png", "svg")
# Columns that a table has only if some point does. They come last, so that no other one moves.
_OPTIONAL = (
    ("deep_lower", "deep_upper"),
    ("minimum_depth", "crust_cohesion"),
    DESIGN,
    DISPLACEMENT,
)
# Further plots, of the columns that begin with their stem.
_DECISIONS = {"design": "Least over-design factor", "displacement": "Newmark displacement"}
Pairs = list[tuple[GridPoint, Answer]]


def save(title: str, study: Study, answers: Sequence[Answer], folder: Path) -> str:
    """Replace the tables and the plot together. Returns why there is no plot, if there is none."""
    pictures, trouble = {}, ""
    try:
        pictures = draw(
            {"results": sheet(title, study, answers)} | _decisions(title, study, answers)
        )
    except Exception as error:  # a failed picture must never cost the result
        trouble = repr(error)
    names = [*picture_names(["results", *map(_stem, _DECISIONS)]), "details.csv", "results.csv"]
    with atomic.replacing(folder, names) as staging:
        _write_tables(study, answers, staging)
        for name, picture in pictures.items():
            (staging / name).write_bytes(picture)
    return trouble


def _write_tables(study: Study, answers: Sequence[Answer], folder: Path) -> None:
    """results.csv is the same in every run; details.csv has the times and the sentences."""
    methods = _methods(study)
    pairs = [
        (list(point.values.values()), answer)
        for point, answer in zip(study.points, answers, strict=True)
    ]
    extra = [
        name
        for pair in _OPTIONAL
        if any(getattr(one, name) is not None for one in answers for name in pair)
        for name in pair
    ]
    has_codes = any(answer.assumptions for answer in answers)
    write_table(
        folder / "results.csv",
        [*study.vary, "lower", "upper", "gap_percent", "status", *methods, *extra]
        + ["assumptions"] * has_codes,
        (
            [*values, one.lower, one.upper, one.gap_percent, one.status]
            + [one.compare.get(method) for method in methods]
            + [getattr(one, name) for name in extra]
            + [" ".join(dict.fromkeys(made.code for made in one.assumptions))] * has_codes
            for values, one in pairs
        ),
    )
    write_table(
        folder / "details.csv",
        [*study.vary, "seconds", "warnings", "assumptions"],
        (
            [
                *values,
                answer.seconds,
                " ".join(answer.warnings),
                " ".join(made.message for made in answer.assumptions),
            ]
            for values, answer in pairs
        ),
    )


def is_whole(table: Path) -> bool:
    """Whether a table is there from a finished run, so that part of one must not replace it."""
    atomic.recover(table.parent)
    return table.is_file() and NOT_RUN.encode() not in table.read_bytes()


def _methods(study: Study) -> list[str]:
    return list(dict.fromkeys(name for case in study.cases for name in case.analysis.compare))


def picture_names(stems: Iterable[str]) -> list[str]:
    return [f"{stem}.{kind}" for stem in stems for kind in PICTURES]


def draw(sheets: Mapping[str, Sheet]) -> dict[str, bytes]:
    """The files of each sheet, named after its stem."""
    from limitfe.report.figures.band_plots import render

    return {
        f"{stem}.{kind}": picture
        for stem, sheet in sheets.items()
        for kind, picture in render(sheet, PICTURES).items()
    }


def sheet(title: str, study: Study, answers: Sequence[Answer]) -> Sheet:
    """The longest list of numbers runs along x; the next key makes bands, and the rest panels."""
    vary = study.vary
    along, *others = sorted(
        vary,
        key=lambda key: (len(vary[key]) < 2, not all(map(is_number, vary[key])), -len(vary[key])),
    )
    fixed = [key for key in others if len(vary[key]) == 1]
    others = [key for key in others if key not in fixed]
    banded = [key for key in others if len(vary[key]) <= MOST_BANDS][:1]
    panelled = [key for key in others if key not in banded]

    def label(point: GridPoint, keys: list[str]) -> str:
        return ", ".join(f"{key} = {shown(point.values[key])}" for key in keys)

    groups: dict[str, dict[str, Pairs]] = {}
    for point, answer in zip(study.points, answers, strict=True):
        bands = groups.setdefault(label(point, panelled), {})
        bands.setdefault(label(point, banded), []).append((point, answer))
    numeric = all(map(is_number, vary[along]))
    ticks = () if numeric else tuple(map(shown, vary[along]))
    methods = _methods(study)
    panels = [
        Panel(name, [_band(*band, along if numeric else None, methods) for band in bands.items()])
        for name, bands in list(groups.items())[:MOST_PANELS]
    ]
    notes = [label(study.points[0], fixed)] if fixed else []
    if len(groups) > MOST_PANELS:
        notes.append(f"The first {MOST_PANELS} of {len(groups)} panels; results.csv has them all")
    if any(answer.assumptions for answer in answers):
        notes.append("See the assumptions in details.csv")
    finds = dict.fromkeys(Goal.of(case).quantity for case in study.cases)
    columns = len(panels) if len(panels) <= 3 else 2 if len(panels) == 4 else 3
    return Sheet(title, ". ".join(notes), along, " or ".join(finds), panels, columns, ticks)


def _stem(decision: str) -> str:
    return f"results-{decision}"


def _decisions(title: str, study: Study, answers: Sequence[Answer]) -> dict[str, Sheet]:
    sheets = {}
    for name, quantity in _DECISIONS.items():
        own = [
            Answer(
                one.status,
                getattr(one, f"{name}_lower"),
                getattr(one, f"{name}_upper"),
                assumptions=one.assumptions,
            )
            for one in answers
        ]
        if any(one.lower is not None or one.upper is not None for one in own):
            sheets[_stem(name)] = replace(sheet(title, study, own), y_label=quantity)
    return sheets


def _band(label: str, pairs: Pairs, along: str | None, methods: list[str]) -> Band:
    if along:
        pairs = sorted(pairs, key=lambda pair: pair[0].values[along])
    x: list[Any] = [point.values[along] if along else n for n, (point, _) in enumerate(pairs)]
    answers = [answer for _, answer in pairs]
    return Band(
        label,
        x,
        lower=[one.lower for one in answers],
        upper=[one.upper for one in answers],
        missed=[one.status != Status.CONVERGED for one in answers],
        level_slide=[one.level_slide for one in answers],
        compare={method: [one.compare.get(method) for one in answers] for method in methods},
        deep=[(one.deep_lower, one.deep_upper) for one in answers],
    )
