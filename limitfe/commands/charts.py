"""Solve and draw the stability charts."""

import argparse
import math
from pathlib import Path

from limitfe.case.diagnostics import CaseError, suggestion, unreadable
from limitfe.case.table import fold
from limitfe.commands import progress
from limitfe.commands.common import FAILED, OK, echo, parse_float
from limitfe.runtime import atomic, interrupts
from limitfe.studies.charts.definitions import CHARTS, Chart
from limitfe.studies.charts.sheets import sheets, stems
from limitfe.studies.charts.table import ChartRow, make_rows, read_rows, write_rows
from limitfe.studies.sweep.jobs import Sweep
from limitfe.studies.sweep.outputs import draw, is_complete, picture_names

_AXIS_HELP = {
    "angle": "slope angles, in degrees",
    "depth_factor": "depth factors",
    "lambda": "values of lambda",
    "kh": "values of kh, for the seismic charts",
    "width": "values of L/H, for seismic-3d",
}


def configure(parser: argparse.ArgumentParser) -> None:
    add = parser.add_argument
    add("names", nargs="*", metavar="NAME", help=f"any of {', '.join(CHARTS)} (default: all)")
    default = Path("results", "charts")
    add("--out", type=Path, default=default, metavar="DIR", help=f"where to write ({default})")
    progress.add_options(parser)
    add("--quick", action="store_true", help="fewer points and wider gaps")
    add("--redraw", action="store_true", help="draw from the CSV files in DIR; solve nothing")
    for name, meaning in _AXIS_HELP.items():
        flag = f"--{name.replace('_', '-')}"
        add(flag, type=_parse_number, nargs="+", action="extend", metavar="X", help=meaning)


def _parse_number(text: str) -> float:
    if not 0 <= (value := parse_float(text)) < math.inf:
        hint = " (put spaces between values, and write a decimal point)" if "," in text else ""
        hint = " (put the chart's name before the options)" if text in CHARTS else hint
        raise argparse.ArgumentTypeError(f"must be a number from 0 up, not '{text}'{hint}")
    return int(value) if value.is_integer() else value


def charts(arguments: argparse.Namespace) -> int:
    names = list(dict.fromkeys(map(fold, arguments.names)))
    for name in names:
        if name not in CHARTS:
            message = f"no chart is called '{name}'. {suggestion(name, CHARTS)}"
            raise CaseError(message, "unknown_name")
    given = {name: getattr(arguments, name) for name in _AXIS_HELP}
    values = {name: tuple(sorted(set(axis))) for name, axis in given.items() if axis}
    if arguments.redraw:
        if values or arguments.quick or arguments.jobs or arguments.scheduler:
            message = "--redraw draws the tables as they are: give it only names and --out"
            raise CaseError(message, "conflict")
        return _redraw(names, arguments)
    chosen = [CHARTS[name] for name in names or CHARTS]
    for name in values:
        if not any(name in chart.grid for chart in chosen):
            message = f"--{name.replace('_', '-')} does not apply to {' or '.join(names)}"
            raise CaseError(message, "conflict")
    chosen = [chart.coarse() if arguments.quick else chart for chart in chosen]
    return _solve([chart.with_values(values) for chart in chosen], arguments)


def _solve(chosen: list[Chart], arguments: argparse.Namespace) -> int:
    plans = {chart.name: chart.studies() for chart in chosen}  # check all before solving any
    folder, status = arguments.out, OK
    for name, studies in plans.items():
        sweeps = [Sweep(study, folder / "points" / name) for study in studies]
        finished = all(progress.solve(name, sweep, arguments) for sweep in sweeps)
        for sweep in sweeps:
            progress.warn_of_misses(sweep)
        table = folder / f"{name}.csv"
        results = [result for sweep in sweeps for result in sweep.results.values()]
        if finished or not is_complete(table):
            coordinates = [point.values for study in studies for point in study.points]
            if not arguments.quiet:
                echo(f"{name}: {progress.tally(results)}")
            with interrupts.deferred(is_last=not finished):
                _save(name, make_rows(zip(coordinates, results, strict=True)), arguments)
        if not finished:
            return FAILED
        if not all(result.certified for result in results):
            status = FAILED
    return status


def _save(name: str, rows: list[ChartRow], arguments: argparse.Namespace) -> None:
    """Replace a chart's table and its pictures together."""
    table, failure = f"{name}.csv", None
    with atomic.replacing(arguments.out, [*picture_names(stems(name)), table]) as staging:
        write_rows(staging / table, rows)
        try:
            pictures = _draw(name, staging)
        except Exception as error:  # a failed picture must never cost the table
            pictures, failure = {}, error
        for file, picture in pictures.items():
            (staging / file).write_bytes(picture)
    if failure:
        raise failure
    _print_names(pictures, arguments)


def _redraw(names: list[str], arguments: argparse.Namespace) -> int:
    atomic.recover(arguments.out)
    names = names or [name for name in CHARTS if (arguments.out / f"{name}.csv").exists()]
    if not names:
        raise unreadable(f"{arguments.out} holds no chart's CSV file; name the folder with --out")
    for name in names:
        pictures = _draw(name, arguments.out)
        atomic.write(arguments.out, picture_names(stems(name)), pictures)
        _print_names(pictures, arguments)
    return OK


def _draw(name: str, folder: Path) -> dict[str, bytes]:
    """Draw a chart from its file, so that a redrawn one is the same as the first."""
    return draw(sheets(name, read_rows(folder / f"{name}.csv")))


def _print_names(pictures: dict[str, bytes], arguments: argparse.Namespace) -> None:
    for file in pictures:
        if file.endswith(".png") and not arguments.quiet:
            echo(f"Drew {arguments.out / file} and .svg")
