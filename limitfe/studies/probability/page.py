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

from limitfe.model.section import Section
from limitfe.report.html.environment import templates
from limitfe.report.text import summary as words
from limitfe.runtime import atomic
from limitfe.studies.probability.batch import with_random_fields
from limitfe.studies.probability.outcome import Raster
from limitfe.studies.probability.preparing import middle
from limitfe.studies.probability.summary import Summary, interval
from limitfe.studies.tables import write_table

if TYPE_CHECKING:
    from limitfe.report.figures.canvas import Picture

JSON, TABLE, PAGE = "probability.json", "samples.csv", "probability.html"
MOST_BARS = 15
_LOG = logging.getLogger(__name__)


def percents(bracket: dict[str, Any]) -> str:
    """Rounded outwards, unless both ends are the same."""
    if bracket["lower"] == bracket["upper"]:
        return f"{100 * bracket['lower']:.3g}%"
    low, high = (
        words.rounded(round(100 * bracket[end], 11), up=end == "upper", digits=3) + "%"
        for end in ("lower", "upper")
    )
    return f"{low} to {high}"


def indices(index: dict[str, float | None]) -> str:
    low, high = index["lower"], index["upper"]
    ends = [
        f"{rounding(100 * one) / 100:.2f}"
        for one, rounding in ((low, np.floor), (high, np.ceil))
        if one is not None
    ]
    if len(ends) == 1:
        return f"at least {ends[0]}" if high is None else f"at most {ends[0]}"
    return " to ".join(ends) or "not determined by these samples"


def lines(document: dict[str, Any]) -> list[str]:
    """The headline, and what stands beside it."""
    impossible = f" ({document['impossible']:,} impossible)" if document["impossible"] else ""
    return [
        f"Probability of failure: {percents(document['probability'])}",
        f"95% sampling interval: {percents(document['interval'])}",
        f"Reliability index: {indices(document['reliability_index'])}; "
        f"with the sampling interval, {indices(document['reliability_interval'])}",
        f"{document['samples']:,} samples: {document['failed']:,} proved to fail, "
        f"{document['undecided']:,} undecided{impossible}",
        f"Factor of safety at the means: {words.span(**document['at_means'])}",
    ]


def as_json(summary: Summary) -> str:
    return json.dumps(summary.document, indent=2, allow_nan=False) + "\n"


def _label(summary: Summary, place: int) -> str:
    one = summary.problem.inputs[place]
    return one.key + ", on the slide" * one.is_field


def rows(summary: Summary) -> Iterator[dict[str, Any]]:
    """One for each sample."""
    names = [_label(summary, place) for place in range(len(summary.problem.inputs))]
    samples = zip(summary.outcomes, summary.values.tolist(), strict=True)
    for number, (one, values) in enumerate(samples, start=1):
        source = summary.outcomes[one.like - 1] if one.like else one
        given = {name: None if np.isnan(x) else x for name, x in zip(names, values, strict=True)}
        yield {
            "sample": number,
            **given,
            "verdict": one.verdict,
            "lower": 1.0 if one.like and one.verdict == "stands" else one.lower,
            "upper": 1.0 if one.like and one.verdict == "fails" else one.upper,
            "settled_by": one.way,
            "like": one.like,
            "slide_depth": source.depth,
            "note": source.note,
        }


def _order(summary: Summary) -> list[int]:
    """The inputs, from the one that matters most."""
    swings = [abs((middle(high) or 0) - (middle(low) or 0)) for low, high in summary.swings]
    weights = np.array(swings) if summary.importance is None else summary.importance
    return np.argsort(-weights, kind="stable").tolist()


def pictures(summary: Summary) -> dict[str, Callable[[], "Picture"]]:
    """Those that this run has, by name, to be drawn when called."""
    from limitfe.report.figures import probability as figures

    inputs, order = summary.problem.inputs, _order(summary)
    verdicts = np.array([one.verdict for one in summary.outcomes])
    steps = np.geomspace(min(10, len(verdicts) // 2 + 1), len(verdicts), 300)
    counts = np.unique(steps.round().astype(np.intp))
    tallies = np.cumsum([verdicts == "fails", verdicts != "stands"], axis=1)[:, counts - 1]
    band = interval(tallies[0], tallies[1], counts)
    bars, pair = order[:MOST_BARS], order[:2]
    ends = np.array([[middle(one) or np.nan for one in summary.swings[k]] for k in bars])
    drawn = np.isfinite(summary.values[:, pair]).all(axis=1)
    found: dict[str, Callable[[], Picture]] = {
        "convergence": partial(figures.convergence, counts, tallies / counts, band),
        "inputs": partial(
            figures.swings, [inputs[k].key for k in bars], ends, middle(summary.means)
        ),
    }
    if drawn.any():
        labels, values = [_label(summary, k) for k in pair], summary.values[drawn][:, pair]
        found["samples"] = partial(figures.samples, labels, values, verdicts[drawn].tolist())
    if any(one.slide for one in summary.failures):
        found["slides"] = partial(_slides, summary)
    if summary.problem.has_field and drawn.any():
        found["field"] = partial(_field, summary)
    return found


def _slides(summary: Summary) -> "Picture":
    from limitfe.report.figures import probability as figures

    assert summary.means.box
    raster = Raster.over(summary.means.box)
    slides = Counter(one.slide for one in summary.failures if one.slide)
    moved = sum(count * raster.pixels(slide) for slide, count in slides.items())
    with summary.problem.on_worker(1) as maker:
        section = maker.ground(maker.problem.case).model
    assert isinstance(section, Section)
    shares = np.asarray(moved) / slides.total()
    return figures.slides(section, raster.x, raster.y, shares, slides.total())


def _field(summary: Summary) -> "Picture":
    from limitfe.report.figures import probability as figures

    assert summary.means.box
    raster, outcomes = Raster.over(summary.means.box), summary.outcomes
    place = int(np.argmax([2 * bool(one.slide) + bool(one.field_scores) for one in outcomes]))
    with summary.problem.on_worker(1) as maker:
        ground = maker.ground(maker.case(summary.values[place]))
        ground = with_random_fields(maker, ground, summary.means, place + 1)[0]
    assert isinstance(ground.model, Section)
    assert ground.lattice
    text = outcomes[place].slide
    slide = raster.pixels(text) if text else np.zeros((len(raster.y), len(raster.x)), bool)
    heading = f"Sample {place + 1}" + ", the first to fail, and its slide" * bool(text)
    return figures.realisation(
        ground.model, ground.lattice.mesh, raster.x, raster.y, slide, heading
    )


def _page(summary: Summary, images: dict[str, bytes], troubles: list[str]) -> str:
    depths = [one.depth for one in summary.failures if one.depth is not None]
    template = templates("limitfe.studies.probability").get_template("page.html.jinja")
    return template.render(
        run=summary.document,
        inputs=summary.problem.inputs,
        order=_order(summary),
        warnings=summary.other_warnings + troubles,
        depths=np.percentile(depths, [5, 50, 95]).tolist() if depths else None,
        words=words,
        percents=percents,
        indices=indices,
        pictures={name: base64.b64encode(image).decode() for name, image in images.items()},
    )


def save(summary: Summary, folder: Path) -> list[str]:
    """Returns a warning for each picture that failed, which costs nothing else."""
    from limitfe.report.figures.probability import png

    images, troubles = {}, []
    for name, draw in pictures(summary).items():
        try:
            images[name] = png(draw())
        except Exception as error:
            _LOG.debug("a picture failed", exc_info=True)
            troubles.append(f"The picture of the {name} failed: {error!r}.")
    with atomic.replacing(folder, [JSON, TABLE, PAGE]) as staging:
        (staging / JSON).write_text(as_json(summary), "utf-8")
        header = list(next(rows(summary)))
        write_table(staging / TABLE, header, (list(row.values()) for row in rows(summary)))
        (staging / PAGE).write_text(_page(summary, images, troubles), "utf-8", "replace")
    return troubles
