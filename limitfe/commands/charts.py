"""Solve and draw the stability charts."""

import argparse
import math
from pathlib import Path

from limitfe.case.diagnostics import CaseError, suggestion
from limitfe.case.table import fold
from limitfe.commands import progress
from limitfe.commands.common import FAILED, OK, console
from limitfe.runtime import atomic, interrupts
from limitfe.studies.charts import table as chart_table
from limitfe.studies.charts.definitions import CHARTS, Chart
from limitfe.studies.charts.sheets import sheets, stems
from limitfe.studies.store import Store
from limitfe.studies.sweep.outputs import draw, is_whole, picture_names
from limitfe.studies.sweep.running import Sweep

_AXES = {
    "angle": "slope angles, in degrees",
    "depth_factor": "depth factors",
    "lambda": "values of lambda",
    "kh": "values of kh, for the seismic charts",
    "width": "values of L/H, for seismic-3d",
}


def configure(parser: argparse.ArgumentParser) -> argparse.ArgumentParser:
    add = parser.add_argument
    add("names", nargs="*", metavar="NAME", help=f"any of {', '.join(CHARTS)} (default: all)")
    default = Path("results", "charts")
    add("--out", type=Path, default=default, metavar="DIR", help=f"where to write ({default})")
    progress.add_options(parser)
    add("--quick", action="store_true", help="fewer points and wider gaps")
    add("--redraw", action="store_true", help="draw from the CSV files in DIR; solve nothing")
    for name, meaning in _AXES.items():
        add(_flag(name), type=_number, nargs="+", action="extend", metavar="X", help=meaning)
    parser.set_defaults(command=charts)
    return parser


def _flag(name: str) -> str:
    return "--" + name.replace("_", "-")


def _number(text: str) -> float:
    try:
        value = float(text)
    except ValueError:
        value = math.nan
    if not 0 <= value < math.inf:
        hint = " (put spaces between values, and write a decimal point)" if "," in text else ""
        hint = " (put the chart's name before the options)" if text in CHARTS else hint
        raise argparse.ArgumentTypeError(f"must be a number from 0 up, not '{text}'{hint}")
    return int(value) if value.is_integer() else value


def charts(arguments: argparse.Namespace) -> int:
    names = list(dict.fromkeys(map(fold, arguments.names)))
    for name in names:
        if name not in CHARTS:
            raise CaseError(f"no chart is called '{name}'. {suggestion(name, CHARTS)}")
    given = {name: getattr(arguments, name) for name in _AXES}
    values = {name: tuple(sorted(set(some))) for name, some in given.items() if some}
    if arguments.redraw:
        if values or arguments.quick or arguments.jobs or arguments.scheduler:
            raise CaseError("--redraw draws the tables as they are: give it only names and --out")
        return _redraw(names, arguments)
    chosen = [CHARTS[name] for name in names or CHARTS]
    for name in values:
        if not any(name in chart.grid for chart in chosen):
            raise CaseError(f"{_flag(name)} does not apply to {' or '.join(names)}")
    chosen = [(one.coarse() if arguments.quick else one).with_values(values) for one in chosen]
    return _solve(chosen, arguments)


def _solve(chosen: list[Chart], arguments: argparse.Namespace) -> int:
    plans = {chart.name: chart.studies() for chart in chosen}  # check all before solving any
    folder, status = arguments.out, OK
    for name, studies in plans.items():
        store = Store.open(folder / "points" / name)
        sweeps = [Sweep(study, store) for study in studies]
        finished = all(progress.solve(name, sweep, arguments) for sweep in sweeps)
        for sweep in sweeps:
            progress.warn_of_misses(sweep)
        table = folder / f"{name}.csv"
        answers = [answer for sweep in sweeps for answer in sweep.answers]
        if finished or not is_whole(table):
            places = [point.values for study in studies for point in study.points]
            if not arguments.quiet:
                console().print(f"{name}: {progress.tally(answers)}")
            with interrupts.held(is_last=not finished):
                _save(name, chart_table.rows_of(zip(places, answers, strict=True)), arguments)
        if not finished:
            return FAILED
        if not all(answer.certified for answer in answers):
            status = FAILED
    return status


def _save(name: str, rows: list[chart_table.Row], arguments: argparse.Namespace) -> None:
    """The table and its pictures replace the earlier ones together."""
    table, failure = f"{name}.csv", None
    with atomic.replacing(arguments.out, [*picture_names(stems(name)), table]) as staging:
        chart_table.write_rows(staging / table, rows)
        try:
            pictures = _draw(name, staging)
        except Exception as error:  # a failed picture must never cost the table
            pictures, failure = {}, error
        for file, picture in pictures.items():
            (staging / file).write_bytes(picture)
    if failure:
        raise failure
    _announce(pictures, arguments)


def _redraw(names: list[str], arguments: argparse.Namespace) -> int:
    atomic.recover(arguments.out)
    names = names or [name for name in CHARTS if (arguments.out / f"{name}.csv").exists()]
    if not names:
        raise CaseError(f"{arguments.out} holds no chart's CSV file; name the folder with --out")
    for name in names:
        pictures = _draw(name, arguments.out)
        atomic.write(arguments.out, picture_names(stems(name)), pictures)
        _announce(pictures, arguments)
    return OK


def _draw(name: str, folder: Path) -> dict[str, bytes]:
    """Always from the file, so that a redrawn chart is the same as the first."""
    return draw(sheets(name, chart_table.read_rows(folder / f"{name}.csv")))


def _announce(pictures: dict[str, bytes], arguments: argparse.Namespace) -> None:
    for file in pictures:
        if file.endswith(".png") and not arguments.quiet:
            console().print(f"Drew {arguments.out / file} and .svg")
