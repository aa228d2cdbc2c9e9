"""What a record's headings and titles say of it: its quantity, its units and its direction."""

import re
from collections.abc import Iterator
from itertools import chain

import numpy as np

from limitfe.arrays import Floats
from limitfe.case.diagnostics import CaseError, ambiguous, unreadable
from limitfe.case.files import units
from limitfe.case.files.cells import Row
from limitfe.case.files.headings import Meanings

_TIME = re.compile(r"\b(?:time|times|zeit|tijd|temps|tiempo|tempo)\b|^t\b")
_MOTION = re.compile(r"\b(?:acc(?!ur|um|or)|acel|beschl|versnel)[^\W\d]*|^a[ghxyzv]?(?![^\W\d])")
_OTHER_MOTION = re.compile(r"\b(?:(vel(?:ocity|ocities)?)|disp?l?(?:acements?)?)\b")
_ASIDE = re.compile(r"\b(?:peak|max\w*|initial|wave|shear)\W+(?:ground )?\w+")  # not the samples'
_PER_SECOND = re.compile(r"\b(?:[cm]?m|ft|in) ?/ ?s(?:ec)?\b")
_UNIT_WORD = re.compile(r"\b(?:units?|einheit(?:en)?|eenheid|unites?|unidad(?:es)?)\b(.*)")
_INTRODUCED = re.compile(rf"(?:\bin\b|[(\[]|\bacc\w*\W)\s*(?:{units.ACCELERATION.any})")
_OF_UNITS = re.compile(
    r"\b(?:units|unit ?[:=]|einheit|eenheid|si|metric|imperial)\b"
    r"|\b(?:acc\w*|values|data)\b.*(?:\bin\b|[(\[]|/ ?s)"
)
_SCALED = re.compile(
    r"\b(?:scale ?factor|multipl[iy]|divide|counts\b|volts?\b|units (?:of|are) [\d.])"
    r"|\b(?:units?\W+|in )[\d.]+(?:e-?\d+)? ?(?:g|gal|[cm]?m/s\S*)\b|(?:\bx|[*\u00d7]) ?10+\b"
)
_QUANTITY = re.compile(rf"(?<![\w/^*-])-?[\d.]*\d ?(?:{units.ACCELERATION.any})")  # as "0.3 g"
_NEUTRAL = "in of the and are is unit units ground base input motion record recorded value values "
_NEUTRAL += "elapsed relative corrected horizontal vertical hor horiz vert component comp history "
_NEUTRAL += "series x y z h v l n e ns ew we sn ud up north south east west long trans t dynamic"
# "20 ms" is a duration, "Ms 7" a magnitude, and the rest are no units.
_NO_TIME_UNIT = re.compile(r"\d ?[^\W\d]+|\b(?:ms|min)\W*\d|[-/'.] ?s\w*|\bus\b")
_LONG_TIME = units.Spellings({"h": r"hours?|hrs?|h(?=[)\]])", "day": r"days?|d(?=[)\]])"})
_SPECTRUM = re.compile(r"\b(?:spe[ck]tr\w*|p?sa|periods?|frequency|damping|fourier)\b")
_MANY = 20  # samples: fewer may be the corners of a pulse
_FAINTEST = 0.01  # g
_COMPONENT = re.compile(r"(?<=[a-z])[12]\b|(?<![\d.])(?:0\d\d|180|270|360)\b")  # or its azimuth
_VERTICAL = re.compile(
    r"\b(?:vert|vertical|u-?d|dwn|[bhe][ghnl]z)\b|[-,:] *(?:up|down|v|z|ver)\W*$"
)


def meanings(header: Row) -> Meanings:
    texts = [units.plain(cell).lstrip("# ") for cell in header.cells]
    times = [place for place, text in enumerate(texts) if _TIME.search(text)]
    motions = [place for place, text in enumerate(texts) if _MOTION.search(text)]
    return {
        "time": [place for place in times if place not in motions] or times[:1],
        "acceleration": [place for place in motions if place not in times or times[1:]],
    }


def _unknown(text: str) -> list[str]:
    """List the words and numbers of a heading that may change what its values mean."""
    rest = _MOTION.sub(" ", _TIME.sub(" ", _COMPONENT.sub("", text.lstrip("# "))))
    return [word for word in units.words(rest) if word not in _NEUTRAL.split()]


def refuse_other_motion(heading: str, notes: list[str], is_unit_given: bool) -> None:
    """Refuse velocities and displacements. A title that only mentions them yields to the key."""
    rest = units.ACCELERATION.without(heading)
    is_named = _MOTION.search(heading) or units.ACCELERATION.named(heading)
    for text in [heading] if is_named else [heading, *notes]:
        other = _OTHER_MOTION.search(_ASIDE.sub("", text))
        is_firm = text is heading or _UNIT_WORD.search(text) or _PER_SECOND.search(text)
        if other and not _MOTION.search(text) and (is_firm or not is_unit_given):
            what = "velocities" if other[1] else "displacements"
            way_out = "" if is_firm else "; if they are accelerations, give seismic.unit"
            raise unreadable(f"it holds {what}, and accelerations are needed{way_out}")
    has_length = units.LENGTH.named(rest) and not _unknown(units.LENGTH.without(rest))
    if not _MOTION.search(heading) and (has_length or _PER_SECOND.search(rest)):
        raise unreadable(f"'{heading[:40]}' has the unit of a velocity or a displacement")


def is_other_quantity(heading: str) -> bool:
    """Whether a column is headed as something that is no acceleration."""
    if _MOTION.search(heading) or units.ACCELERATION.named(heading):
        return False
    has_unit = units.LENGTH.named(heading) or units.PRESSURE.named(heading)
    return bool(
        has_unit or _OTHER_MOTION.search(heading) or re.match(r"(?:step|point|no)\b", heading)
    )


def refuse_spectrum(values: Floats, texts: list[str]) -> None:
    """Refuse values of one sign, if a heading or a title speaks of a spectrum."""
    if values.min() >= 0 and any(map(_SPECTRUM.search, texts)):
        raise unreadable("it seems to be a spectrum, and a history of acceleration is needed")


def implausible(in_g: Floats) -> Iterator[str]:
    """Warn of accelerations, in g, that are unlike an earthquake's."""
    if (peak := np.abs(in_g).max()) < _FAINTEST:
        yield f"it peaks at only {peak:.3g} g; check its unit, which seismic.unit gives"
    if len(in_g) > _MANY and abs(np.sign(in_g).sum()) == len(in_g) and np.ptp(in_g):
        yield "its values all have one sign, as a spectrum's do, but are read as a history"


def _of_heading(heading: str) -> list[str] | None:
    """List the units that a heading names. None if something else in it may change their meaning.

    Beside a unit that stands alone in brackets, other words are only the record's name.
    """
    rest = units.ACCELERATION.without(heading)
    is_name = re.search(r"[(\[]\s+[)\]]", rest) and not units.FACTOR.search(rest)
    return units.ACCELERATION.named(heading) if is_name or not _unknown(rest) else None


def _of_note(note: str) -> list[str]:
    """List the units that a title states, as against those that it only mentions."""
    bare = _QUANTITY.sub(" ", note)
    if not units.words(units.TIME.without(units.ACCELERATION.without(bare))):
        return units.ACCELERATION.named(bare)
    said = _UNIT_WORD.search(bare)
    texts = [said[1]] if said else ["".join(unit) for unit in _INTRODUCED.findall(bare)]
    named = units.ACCELERATION.named(" | ".join(texts))
    is_place = named == ["mg"] and not (said or _MOTION.search(bare))  # as "Ouro Preto (MG)"
    return [] if is_place else named


def acceleration_unit(heading: str, notes: list[str], given: str | None) -> str | None:
    """Find the unit that the file states. Refuse any doubt, unless seismic.unit settles it."""
    headed = _of_heading(heading)
    doubts = [f"the heading '{heading[:40]}' is not understood"] * (headed is None)
    stated = list(dict.fromkeys([*(headed or ()), *chain.from_iterable(map(_of_note, notes))]))
    for note in notes:
        mentioned = {*units.ACCELERATION.named(note)} - {"g", "%g"}
        if _SCALED.search(note) or (not stated and (mentioned or _OF_UNITS.search(note))):
            doubts.append(f"the note '{note[:60]}' is not understood")
    if given and stated and given not in stated:
        message = f"it says that it is in {stated[0]}, but seismic.unit is '{given}'"
        raise CaseError(message, "conflict")
    if len(stated) > 1:
        doubts.append(f"it speaks of {' and '.join(stated)}")
    if doubts and not given:
        raise ambiguous(
            f"{doubts[0]}, so the unit of its accelerations is in doubt; give seismic.unit, as one "
            f"of {', '.join(units.IN_G)}"
        )
    return given or next(iter(stated), None)


def time_unit(heading: str, notes: list[str], given: str | None, advice: str) -> str | None:
    """Find the unit of a column of times, as `acceleration_unit` does."""
    stated = units.TIME.named(heading) + _LONG_TIME.named(heading)
    rest = _LONG_TIME.without(units.TIME.without(heading))
    is_unknown = bool(_unknown(rest) or re.search(r"\bh\b", rest))  # hours are not horizontal
    for note in notes:
        if _UNIT_WORD.search(note) or _TIME.search(note):
            bare = _NO_TIME_UNIT.sub(" ", units.ACCELERATION.without(note))
            stated += [unit for unit in units.TIME.named(bare) if unit not in stated]
    if given and stated and given not in stated and not is_unknown:
        message = f"it says that its times are in {stated[0]}, but time_unit is '{given}'"
        raise CaseError(message, "conflict")
    if not given and is_unknown:
        raise ambiguous(f"the heading '{heading[:40]}' is not understood as a time; {advice}")
    if not given and len(stated) > 1:
        raise ambiguous(f"it gives times in {' and '.join(stated)}; {advice}")
    return given or next(iter(stated), None)


def vertical(heading: str, notes: list[str], name: str) -> Iterator[str]:
    """Warn of a record that its heading, a title or its file's name calls vertical."""
    is_headed = re.search(r"\b(?:a|acc\w*)? ?(?:z|v|up|down)\b", heading)
    is_horizontal = re.search(r"\b(?:hor\w*|a?[xyh]|ns|ew|north|east)\b", heading)
    texts = [heading] if is_horizontal else [heading, *notes, re.sub("[_ .]", "-", name.lower())]
    if is_headed or any(_VERTICAL.search(text) for text in texts):
        yield "it seems to be a vertical component, but is applied as horizontal shaking"
