"""The text and the plot of docs/performance.md, from the measurements of measure.py."""

from collections.abc import Iterable, Iterator
from pathlib import Path

from limitfe.report.text import summary
from scripts.benchmark.layers import LAYERS
from scripts.benchmark.twins import TWINS

REPEATS = 3
WALL_SECONDS = 120  # the time limit of a reinforced wall
PLANE = {
    "yu1998_beta45": "Main case",
    "acads_1a": "ACADS 1(a)",
    "acads_1c": "ACADS 1(c)",
    "chen_shao_seam": "Chen & Shao's seam",
    "talbingo_dam": "Talbingo dam",
    "vertical_cut": "Vertical cut",
    "strip_footing": "Prandtl footing",
}
SOLID = {
    ("totonchi2014_3d", 5): "Totonchi et al.'s example",
    ("totonchi2014_3d", 2): "Totonchi et al.'s example",
    ("narrow20", 5): "60°, L/H = 1, phi = 20",
    ("narrow0", 5): "60°, L/H = 1, phi = 0",
    ("convex_slope", 5): "Convex slope",
    ("concave_slope", 5): "Concave slope",
    ("pit_corner", 10): "Pit, from a Gmsh file",
}
NARROWEST = {  # a label, the gap that is asked for, and the time limit
    "yu1998_beta45": ("Main case", 0.01, 57),
    "vertical_cut": ("Vertical cut", 0.005, 57),
    "ngamma30": ("Ngamma, phi = 30", 1, 180),
    "ngamma40": ("Ngamma, phi = 40", 1, 180),
    "totonchi2014_3d": ("Totonchi et al.'s example", 1, 590),
}
MESH_SIZES = (400, 4000)
SURVEYS = (200, 2000)
RELEASE = "b2d9e7f"  # the commit of 0.2.0
AGAINST_RELEASE = [
    *((name, gap) for gap in (1, 0.1) for name in PLANE if (name, gap) != ("talbingo_dam", 0.1)),
    ("totonchi2014_3d", 5),
    ("totonchi2014_3d", 2),
]
STAGES = {
    "start": "Imports",
    "assembly": "Assembly",
    "cvxpy": "CVXPY",
    "clarabel": "Clarabel",
    "certify": "Checks",
    "output": "Output",
}
COLUMNS = ["Case", "Asked", "Bracket", "Gap", "Elements, lower + upper", "Seconds", "MB"]
PAGE = """# Performance

`python -m scripts.benchmark.measure --fresh` writes this page, in about 45 minutes. Give it the
names of rows, which `--list` prints, to measure only those.
Each figure is for `limitfe run` as a whole process, imports and report included, on {machine}.
Memory is the peak. Times at 1% are the median of {repeats} runs, which must give the very same
bracket; the rest are single runs.
[Verification](verification.md) has the solving time of every benchmark, and
[Charts](charts.md) that of the stability charts.

![The gap of each case against time](images/gap_against_time.png)

## Plane strain

{plane}

The main case includes Bishop's method. The Talbingo dam fails as a skin slide, which is built
directly; nearly all its time goes to the second bracket, for deeper slides.
"Classic" is the [formulation of 1998](theory.md#the-classic-formulation) on its one mesh.

## Three dimensions

{solid}

Elements are those of the half that is solved, except in the pit.

## Narrow gaps and footings on sand

{narrowest}

The first two end at a time limit, which is set so that the process takes a minute. A round that the
limit cuts short still takes its memory, and its elements are the ones shown.
`analysis.memory_limit` caps the memory.

## Against xslope

xslope is an open-source slope program. The benchmark times it where it is
installed: set `XSLOPE_PYTHON` to an interpreter that has it. Its times leave out its
imports and its meshing.

{peer}

{searches}

## Where the time goes

Shares of the process's CPU time, in the runs above that take over 10 s. The rest is meshing,
marking and exit. Output includes the processes that draw.
The last column is the share of wall time in which neither core is in Clarabel.

{stages}

## Larger meshes

One certified solve of each bound of the vertical cut, on a graded mesh that is not adapted.

{scaling}

## Surveys

A slope in two soils whose surface has this many points, to 1%.

{surveys}

## Reinforced walls

The factor of safety of a vertical wall of sand, 10 m high, with this many geogrid layers, to 2%
or for {wall_seconds} s.

{layers}

## Seepage and rock

Each to 1%, beside a twin of the same section in dry Mohr-Coulomb soil. They are timed in turn, as
below.

{twins}

## Against release 0.2.0

Commit {release} and the present code take turns (then, now, now, then), so that a drift of the
machine cancels. Times are the mean of the two runs. The release gives the Talbingo dam no second
bracket.

{against}
"""


def table(header: list[str], rows: Iterable[list[object]]) -> str:
    lines = [header, ["---"] * len(header), *rows]
    return "\n".join(f"| {' | '.join(map(str, line))} |" for line in lines)


def row(name: str, asked: str, run: dict) -> list[object]:
    last = run["history"][-1]
    return [
        name,
        asked,
        summary.span(run["lower"], run["upper"]),
        summary.gap(run["gap_percent"]),
        f"{last['lower_elements']} + {last['upper_elements']}",
        f"{run['seconds']:.1f}",
        f"{run['megabytes']:.0f}",
    ]


def narrowest(found: dict) -> Iterator[tuple[str, str, dict]]:
    for name, (label, gap, _) in NARROWEST.items():
        yield label, f"{gap}%", found[f"narrowest {name}"]


def adaptive_runs(found: dict) -> Iterator[tuple[str, str, dict]]:
    for name, label in PLANE.items():
        yield from ((label, f"{gap}%", found[f"{name} {gap}"]) for gap in ("1", "0.1"))
    yield from narrowest(found)
    yield from ((label, f"{gap}%", found[f"{name} {gap}"]) for (name, gap), label in SOLID.items())


def outside(run: dict) -> float:
    return 1 - run["in_clarabel"] / run["seconds"]


def brief(found: object) -> str:
    """One row's measurement, for the terminal."""
    match found:
        case {"seconds": seconds, "lower": lower, "upper": upper}:
            return (
                f"{summary.span(lower, upper)} in {seconds:.1f} s ({found['cpu_seconds']:.1f} CPU)"
            )
        case [{"seconds": first}, {"seconds": second}]:
            return f"{brief(found[0])}, against {brief(found[1])}: ratio {first / second:.2f}"
    return str(found)


def paired(first: dict, second: dict) -> list[str]:
    """The first one's bracket, the seconds of each, and their ratio."""
    seconds = [f"{run['seconds']:.1f}" for run in (first, second)]
    ratio = first["seconds"] / second["seconds"]
    return [summary.span(first["lower"], first["upper"]), *seconds, f"{ratio:.2f}"]


def against_release(found: dict) -> Iterator[list[object]]:
    for name, gap in AGAINST_RELEASE:
        if pair := found[f"against {name} {gap}"]:
            yield [PLANE.get(name) or SOLID[name, gap], f"{gap}%", *paired(*pair)]


def surveys(found: dict) -> Iterator[list[object]]:
    for points in SURVEYS:
        run = found[f"survey{points}"]
        first = next(step for step in run["history"] if step["gap_percent"] is not None)
        yield [points, f"{run['ready'] + first['seconds']:.1f}", *row("", "", run)[2:]]


def page(found: dict, machine: str) -> str:
    plane = [
        row(label, asked, found[f"{name} {key}"])
        for name, label in PLANE.items()
        for key, asked in (("1", "1%"), ("0.1", "0.1%"), ("classic", "classic"))
    ]
    solid = [row(label, f"{gap}%", found[f"{name} {gap}"]) for (name, gap), label in SOLID.items()]
    stages = [
        [f"{label}, {asked}"]
        + [f"{run['cpu'].get(stage, 0) / run['cpu_seconds']:.0%}" for stage in STAGES]
        + [f"{outside(run):.0%}"]
        for label, asked, run in adaptive_runs(found)
        if run["seconds"] > 10
    ]
    scaling = [
        [
            run["elements"],
            f"{run['solving']:.1f}",
            f"{run['seconds']:.1f}",
            f"{run['megabytes']:.0f}",
        ]
        for run in (found[f"mesh {size}"] for size in MESH_SIZES)
    ]
    peer = "xslope was not installed."
    if ssrm := found["xslope"]:
        peer = (
            f"On ACADS 1(a), the strength reduction of xslope {ssrm['version']} (tri6, size 1.0, "
            f"F from 0.7 to 1.3, tolerance 0.01) gives {ssrm['value']:.3f}, which is no bound, in "
            f"{ssrm['seconds']:.0f} s."
        )
    return PAGE.format(
        machine=machine,
        repeats=REPEATS,
        plane=table(COLUMNS, plane),
        solid=table(COLUMNS, solid),
        peer=peer,
        searches="\n".join(found["searches"]),
        stages=table(["Run", *STAGES.values(), "Outside Clarabel"], stages),
        scaling=table(["Elements", "Solving, s", "Whole process, s", "MB"], scaling),
        twins=table(
            ["Case", "Bracket", "Seconds", "Its twin, s", "Ratio"],
            ([twin.label, *paired(*found[f"twin {name}"])] for name, twin in TWINS.items()),
        ),
        layers=table(
            ["Layers", *COLUMNS[2:]],
            ([count, *row("", "", found[f"layers{count}"])[2:]] for count in LAYERS),
        ),
        wall_seconds=WALL_SECONDS,
        narrowest=table(COLUMNS, (row(*one) for one in narrowest(found))),
        release=RELEASE,
        against=table(
            ["Case", "Asked", "Bracket then", "Then, s", "Now, s", "Times faster"],
            against_release(found),
        ),
        surveys=table(["Points", "First bracket, s", *COLUMNS[2:]], surveys(found)),
    )


def plot(found: dict, path: Path) -> None:
    from matplotlib.figure import Figure
    from matplotlib.ticker import FormatStrFormatter, LogLocator, NullFormatter

    def curve(axes: object, run: dict, **style: object) -> object:
        steps = [step for step in run["history"] if step["gap_percent"]]
        seconds = [run["ready"] + step["seconds"] for step in steps]
        return axes.plot(seconds, [step["gap_percent"] for step in steps], **style)[0]

    figure = Figure(figsize=(10, 5.2), layout="constrained")
    plane, solid = figure.subplots(1, 2, width_ratios=(3, 2))
    for name, label in PLANE.items():
        run = found[f"narrowest {name}" if name in NARROWEST else f"{name} 0.1"]
        line = curve(plane, run, marker="o", ms=3, label=label)
        curve(plane, found[f"{name} classic"], marker="x", color=line.get_color())
    plane.plot([], [], "kx", label="classic formulation")
    for label, (name, gap) in {label: key for key, label in SOLID.items()}.items():
        curve(solid, found[f"{name} {gap}"], marker="o", ms=3, label=label)
    for axes, title in ((plane, "Plane strain"), (solid, "Three dimensions")):
        axes.set(xscale="log", yscale="log", title=title, xlabel="seconds since the process began")
        for axis in (axes.xaxis, axes.yaxis):
            axis.set_major_locator(LogLocator(subs=(1, 2, 5)))
            axis.set_major_formatter(FormatStrFormatter("%g"))
            axis.set_minor_formatter(NullFormatter())
        axes.grid(color="#e6eaed")
        below = {"loc": "upper center", "bbox_to_anchor": (0.5, -0.13)}
        axes.legend(fontsize=8, frameon=False, ncols=3 if axes is plane else 2, **below)
    solid.set_yscale("linear")
    solid.set_ylim(bottom=0)
    plane.set_ylabel("certified gap, per cent")
    figure.savefig(path, dpi=110)
