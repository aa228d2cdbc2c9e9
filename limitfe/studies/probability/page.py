"""The files of a run: probability.json, samples.csv, and a page with its pictures."""

import base64
import json
import logging
from collections import Counter
from collections.abc import Callable, Iterator
from functools import partial
from pathlib import Path
from typing import TYPE_CHECKING, Any

import numpy as np

from limitfe.model.model import Section
from limitfe.report.html.environment import templates
from limitfe.report.text.summary import plain, rounded, span
from limitfe.runtime import atomic
from limitfe.studies.probability.batch import Raster, with_random_fields
from limitfe.studies.probability.preliminary import midpoint
from limitfe.studies.probability.summary import ProbabilitySummary, sampling_interval
from limitfe.studies.tables import write_table

if TYPE_CHECKING:
    from limitfe.report.figures.canvas import Picture

JSON, TABLE, PAGE = "probability.json", "samples.csv", "probability.html"
MAX_BARS = 15
_LOG = logging.getLogger(__name__)


def format_percent(bracket: dict[str, Any]) -> str:
    """Format a bracket in percent, rounded outwards unless both ends are the same."""
    if bracket["lower"] == bracket["upper"]:
        return f"{100 * bracket['lower']:.3g}%"
    low = rounded(round(100 * bracket["lower"], 11), up=False, digits=3)
    high = rounded(round(100 * bracket["upper"], 11), up=True, digits=3)
    return f"{low}% to {high}%"


def format_index(index: dict[str, float | None]) -> str:
    """Format a bracket on the reliability index, rounded outwards."""
    low, high = index["lower"], index["upper"]
    roundings = (low, np.floor), (high, np.ceil)
    ends = [f"{outwards(100 * end) / 100:.2f}" for end, outwards in roundings if end is not None]
    if len(ends) == 1:
        return f"at least {ends[0]}" if high is None else f"at most {ends[0]}"
    return " to ".join(ends) or "not determined by these samples"


def summary_lines(document: dict[str, Any]) -> list[str]:
    """Return the headline, and the lines that go with it."""
    impossible = f" ({document['impossible']:,} impossible)" if document["impossible"] else ""
    return [
        f"Probability of failure: {format_percent(document['probability'])}",
        f"95% sampling interval: {format_percent(document['interval'])}",
        f"Reliability index: {format_index(document['reliability_index'])}; "
        f"with the sampling interval, {format_index(document['reliability_interval'])}",
        f"{document['samples']:,} samples: {document['failed']:,} proved to fail, "
        f"{document['undecided']:,} undecided{impossible}",
        f"Factor of safety at the means: {span(**document['at_means'])}",
    ]


def as_json(summary: ProbabilitySummary) -> str:
    return json.dumps(summary.document, indent=2, allow_nan=False) + "\n"


def _label(summary: ProbabilitySummary, index: int) -> str:
    variable = summary.source.inputs[index]
    return variable.key + ", on the slide" * variable.is_field


def sample_rows(summary: ProbabilitySummary) -> Iterator[dict[str, Any]]:
    """Yield each sample's row of samples.csv."""
    names = [_label(summary, index) for index in range(len(summary.source.inputs))]
    samples = zip(summary.results, summary.values.tolist(), strict=True)
    for number, (result, values) in enumerate(samples, start=1):
        proved = summary.results[result.like - 1] if result.like else result
        given = {name: None if np.isnan(x) else x for name, x in zip(names, values, strict=True)}
        yield {
            "sample": number,
            **given,
            "verdict": result.verdict,
            "lower": 1.0 if result.like and result.verdict == "stands" else result.lower,
            "upper": 1.0 if result.like and result.verdict == "fails" else result.upper,
            "settled_by": result.way,
            "like": result.like,
            "slide_depth": proved.depth,
            "note": proved.note,
        }


def _by_importance(summary: ProbabilitySummary) -> list[int]:
    """Return the indices of the inputs, from the one that matters most."""
    changes = [(midpoint(high) or 0) - (midpoint(low) or 0) for low, high in summary.sensitivities]
    weights = np.abs(changes) if summary.importance is None else summary.importance
    return np.argsort(-weights, kind="stable").tolist()


def pictures(summary: ProbabilitySummary) -> dict[str, Callable[[], "Picture"]]:
    """Return a function that draws each picture that this run has, by name."""
    from limitfe.report.figures import probability as figures

    order = _by_importance(summary)
    verdicts = np.array([result.verdict for result in summary.results])
    steps = np.geomspace(min(10, len(verdicts) // 2 + 1), len(verdicts), 300)
    counts = np.unique(steps.round().astype(np.intp))
    tallies = np.cumsum([verdicts == "fails", verdicts != "stands"], axis=1)[:, counts - 1]
    band = sampling_interval(tallies[0], tallies[1], counts)
    bars, pair = order[:MAX_BARS], order[:2]
    ends = np.array([[midpoint(end) or np.nan for end in summary.sensitivities[k]] for k in bars])
    keys = [summary.source.inputs[k].key for k in bars]
    known = np.isfinite(summary.values[:, pair]).all(axis=1)

    def draw_slides() -> "Picture":
        assert summary.means.box
        raster = Raster.over(summary.means.box)
        slides = Counter(result.slide for result in summary.failures if result.slide)
        moved = sum(count * raster.decode(slide) for slide, count in slides.items())
        with summary.source.builder() as builder:
            section = builder.build(builder.source.case).model
        assert isinstance(section, Section)
        shares = np.asarray(moved) / slides.total()
        return figures.slides(section, raster.x, raster.y, shares, slides.total())

    def draw_field() -> "Picture":
        assert summary.means.box
        raster, rows = Raster.over(summary.means.box), summary.results
        index = int(np.argmax([2 * bool(row.slide) + bool(row.field_scores) for row in rows]))
        with summary.source.builder() as builder:
            sample = builder.build(builder.case(summary.values[index]))
            sample = with_random_fields(builder, sample, summary.means, index + 1)[0]
        section, lattice, text = sample.model, sample.lattice, rows[index].slide
        assert isinstance(section, Section)
        assert lattice
        slide = raster.decode(text) if text else np.zeros((len(raster.y), len(raster.x)), bool)
        heading = f"Sample {index + 1}" + ", the first to fail, and its slide" * bool(text)
        return figures.realisation(section, lattice.mesh, raster.x, raster.y, slide, heading)

    painters: dict[str, Callable[[], Picture]] = {
        "convergence": partial(figures.convergence, counts, tallies / counts, band),
        "inputs": partial(figures.tornado, keys, ends, midpoint(summary.means)),
    }
    if known.any():
        labels, values = [_label(summary, k) for k in pair], summary.values[known][:, pair]
        painters["samples"] = partial(figures.samples, labels, values, verdicts[known].tolist())
    if any(result.slide for result in summary.failures):
        painters["slides"] = draw_slides
    if summary.source.fields and known.any():
        painters["field"] = draw_field
    return painters


def _render_page(summary: ProbabilitySummary, images: dict[str, bytes], failures: list[str]) -> str:
    depths = [result.depth for result in summary.failures if result.depth is not None]
    template = templates("limitfe.studies.probability").get_template("page.html.jinja")
    return template.render(
        run=summary.document,
        inputs=summary.source.inputs,
        order=_by_importance(summary),
        warnings=summary.other_warnings + failures,
        depths=np.percentile(depths, [5, 50, 95]).tolist() if depths else None,
        plain=plain,
        span=span,
        format_percent=format_percent,
        format_index=format_index,
        pictures={name: base64.b64encode(image).decode() for name, image in images.items()},
    )


def save(summary: ProbabilitySummary, folder: Path) -> list[str]:
    """Write the files. Return a warning for each picture that failed, which costs nothing else."""
    from limitfe.report.figures.probability import encode_png

    images, failures = {}, []
    for name, draw in pictures(summary).items():
        try:
            images[name] = encode_png(draw())
        except Exception as error:
            _LOG.debug("a picture failed", exc_info=True)
            failures.append(f"The picture of the {name} failed: {error!r}.")
    with atomic.replacing(folder, [JSON, TABLE, PAGE]) as staging:
        (staging / JSON).write_text(as_json(summary), "utf-8")
        header = list(next(sample_rows(summary)))
        write_table(staging / TABLE, header, (list(row.values()) for row in sample_rows(summary)))
        (staging / PAGE).write_text(_render_page(summary, images, failures), "utf-8", "replace")
    return failures
