"""Run one slip-surface method on a section, for each way in which it might slide."""

import time
from collections.abc import Callable
from dataclasses import replace
from functools import partial

import numpy as np

from limitfe.arrays import Floats
from limitfe.case.schema import Direction
from limitfe.case.tables.slip_surface import Method, Search, SlipSurface
from limitfe.mesh.polynomials import Mechanism
from limitfe.model.section import Section
from limitfe.slip import features
from limitfe.slip.blocks import method as block_method
from limitfe.slip.comparison import Comparison, Line, NoValueError
from limitfe.slip.ground.section import Ground
from limitfe.slip.search import given
from limitfe.slip.search.noncircular import Job, Slide
from limitfe.slip.search.objective import Tally
from limitfe.slip.slices import method as slice_methods
from limitfe.slip.wedges import method as wedge_method

Searched = Callable[[Job, list[Ground]], list[Slide]]
OnGiven = Callable[[Job, Ground, SlipSurface], Slide]
_WAYS: tuple[Direction, ...] = ("-x", "+x")
TOO_SHALLOW = "Its value is for the surface as given, which is shallower than minimum_depth."


def _routines(method: Method) -> tuple[Searched, OnGiven]:
    if method == "wedges":
        return wedge_method.searched, wedge_method.on_given
    if method == "blocks":
        return block_method.searched, block_method.on_given
    return partial(slice_methods.searched, method), partial(slice_methods.on_given, method)


def run(
    section: Section, method: Method, stop: Callable[[], bool], mechanism: Mechanism | None = None
) -> Comparison:
    """`mechanism`, from the upper bound, gives the searches a start. `stop` cuts them short."""
    started, case = time.perf_counter(), section.case
    section = section.finer or section  # the methods integrate the fields patch by patch
    job = Job(case.search or Search(), Tally(stop), mechanism)
    try:
        with np.errstate(all="ignore"):  # inadmissible trials run through as NaN
            found = _describe(method, job, _governing(section, method, job))
    except NoValueError as error:
        found = Comparison(method, case.analysis.find, notes=(f"It has no value: {error}.",))
    return replace(found, seconds=time.perf_counter() - started)


def _governing(section: Section, method: Method, job: Job) -> Slide:
    features.check_section(section, method)
    # An earthquake that may act either way is at its worst when it pushes the slide along.
    shaking = section.directions
    grounds = [Ground.of(section, way, way if way in shaking else shaking[0]) for way in _WAYS]
    grounds.sort(key=lambda ground: float(np.subtract(*ground.terrain.points[[0, -1], 1])))
    features.check_ground(grounds[0], method)
    searched, on_given = _routines(method)
    if surface := section.case.slip_surface:
        slides = [_given(on_given, job, ground, surface) for ground in grounds]
    else:  # a crack may open, but need not
        whole = [replace(ground, crack=None) for ground in grounds if ground.crack]
        slides = searched(job, grounds + whole)
    if slides := [slide for slide in slides if slide.value < np.inf]:
        return min(slides, key=lambda slide: slide.value)
    if job.tally.cut_short:
        raise NoValueError("the time limit came before it found a surface")
    trouble = (
        "no mechanism is admissible" if method in ("wedges", "blocks") else "it did not converge"
    )
    place = "the given surface" if surface else "any surface that was tried"
    if section.case.analysis.minimum_depth and not surface:
        place += " and is as deep as minimum_depth"
    rigid = ", or it cuts rigid material" if grounds[0].is_rigid.any() else ""
    rigid += ", or it cuts a member of unlimited strength" if section.members else ""
    raise NoValueError(f"{trouble} on {place}, or nothing drives a slide there{rigid}")


def _given(on_given: OnGiven, job: Job, ground: Ground, surface: SlipSurface) -> Slide:
    """The minimum depth binds a search from the user's surface, but never that surface itself."""
    if ground.depth.least and not ground.depth.is_reached_by(given.line_on(ground, surface)):
        slide = on_given(job, ground.with_depth(0), surface.model_copy(update={"moves": None}))
        note = TOO_SHALLOW + (" No search starts from it." if surface.moves else "")
        return replace(slide, notes=(*slide.notes, note))
    return on_given(job, ground if surface.moves else ground.with_depth(0), surface)


def _describe(method: Method, job: Job, slide: Slide) -> Comparison:
    ground, tally, case = slide.ground, job.tally, slide.ground.section.case

    def line(points: Floats) -> Line:
        return tuple((x, y) for x, y in ground.to_user(points).tolist())

    notes = list(slide.notes)
    if slide.value <= 0:
        notes.append(f"The ground slides even {ground.section.goal.least}.")
    if tally.cut_short:
        notes.append("The time limit cut its search short, so a lower value may exist.")
    notes += features.notes(ground, method)
    search = None
    if tally.surfaces:
        search = {
            "start": slide.origin,
            "surfaces": tally.surfaces,
            "optimiser": job.options.optimiser if tally.iterations else None,
            "iterations": tally.iterations,
            "seed": job.options.seed,
        }
    return Comparison(
        method,
        case.analysis.find,
        max(float(slide.value), 0.0),
        line(slide.surface),
        ground.direction,
        tuple(map(line, slide.interfaces)),
        slide.details,
        search,
        tuple(notes),
    )
