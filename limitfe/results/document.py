"""The contents of result.json."""

import platform
from dataclasses import asdict
from importlib import metadata
from pathlib import PureWindowsPath
from typing import Any

from limitfe.adaptive.proofs import Proof
from limitfe.adaptive.result import Findings
from limitfe.analysis import footings, member_use
from limitfe.analysis.assumptions import assumptions_of
from limitfe.certify import tolerances
from limitfe.model.review import hydraulics
from limitfe.model.review.notes import mends_of
from limitfe.model.section import Section
from limitfe.results import decisions
from limitfe.version import __version__

FORMAT = 3
_LIBRARIES = ("numpy", "scipy", "cvxpy", "clarabel", "gmsh", "shapely")


def claims(found: Findings) -> dict[str, Any]:
    """The entries that follow from the proofs, all of which `verify` checks."""
    entries: dict[str, Any] = {
        "find": found.find,
        "lower": found.lower,
        "upper": found.upper,
        "gap_percent": found.gap_percent,
        "certified": found.certified,
        "converged": found.converged,
        "stands_as_given": found.stands_as_given,
    }
    if given := found.as_given:
        entries["as_given"] = {"lower": given.lower, "upper": given.upper}
    if crust := found.crust:
        entries["crust"] = {"depth": crust["depth"], "cohesion": crust["cohesion"]}
    entries |= _as_modelled(found)
    if shallow := found.shallow:
        entries["shallow"] = {"lower": shallow.lower, "upper": shallow.upper}
    if (deep := found.deep) and deep.crust:
        bounds = {"lower": deep.lower, "upper": deep.upper, "minimum_depth": deep.crust["depth"]}
        entries["deep"] = bounds | {"cohesion": deep.crust["cohesion"]} | _as_modelled(deep)
    if found.stability_number:
        entries["stability_number"] = found.stability_number
    if plane := found.plane:
        entries["plane"] = {"lower": plane.lower, "upper": plane.upper}
        entries["ratio_to_plane"] = found.ratio_to_plane
    return entries | decisions.claims(found)


def _as_modelled(found: Findings) -> dict[str, Any]:
    strict = found.as_modelled
    bounds = {"lower": strict.lower, "upper": strict.upper}
    return {"as_modelled": bounds} if found.discount < 1 else {}


def readings(found: Findings) -> dict[str, Any]:
    """The entries that are read off the models and the fields, which `verify` reads again."""
    frame = (found.model.section or found.model).frame
    entries: dict[str, Any] = {
        "assumptions": [assumption.as_dict() for assumption in assumptions_of(found)],
        "mends": [
            {
                "what": mend.what,
                "size": mend.size * frame.length,
                "at": frame.to_user(mend.place).tolist(),
            }
            for mend in mends_of(found.model)
        ],
    }
    if crust := (found.deep or found).crust:
        entries["crust_share"] = crust["share"]
    if section := found.model.plane or found.model.section:
        entries |= _water(section)
    if found.model.members:
        entries |= member_use.summary(found.deep or found)
    return entries


def describe(found: Findings) -> dict[str, Any]:
    """All of result.json. `verify` checks `footings` and the entries above, and names the rest."""
    case = found.case.as_dict()
    if found.case.mesh:  # where it lay is nobody else's business
        case["mesh"]["file"] = PureWindowsPath(found.case.mesh.file).name
    entries = {
        "format": FORMAT,
        **claims(found),
        "status": str(found.status),
        "warnings": list(found.warnings),
        **readings(found),
        "seconds": round(found.seconds, 3),
        "case": case,
        "history": [asdict(step) | {"gap_percent": step.gap_percent} for step in found.history],
        "certificates": certificates(found)
        | {
            "tolerances": {
                "equilibrium": tolerances.EQUILIBRIUM,
                "yield": tolerances.ROUND_OFF,
                "flow rule": tolerances.FLOW_RULE,
            },
        },
        "versions": {"limitfe": __version__, "python": platform.python_version()}
        | {name: _version(name) for name in _LIBRARIES},
    }
    if found.as_given:
        entries["as_given_status"] = str(found.as_given.status)
    if actions := footings.entries(found):
        entries["footings"] = actions
    if found.comparisons:
        entries["compare"] = {one.method: one.as_dict() for one in found.comparisons}
    if found.case.mesh:  # so that the result does not depend on the user's mesh file
        entries["drawing"] = found.model.drawing.model_dump(mode="json", exclude_none=True)
    return entries


def _water(section: Section) -> dict[str, Any]:
    entries = {"seepage": hydraulics.seepage_entries(section)} if section.mended.seepages else {}
    if lift := hydraulics.uplift(section):
        place = section.frame.to_user(lift.place).tolist()
        entries["uplift"] = {
            "factor": lift.factor,
            "at": place,
            "cover": lift.cover,
            "aquifer": lift.aquifer,
        }
    return entries


def certificates(found: Findings) -> dict[str, Any]:
    """What each field proves, with the other analyses under their names."""
    slide, others = found.level_slide, (*found.companions.items(), *decisions.proved_apart(found))
    correction = {
        "repriced": _proof(found.repriced) if found.repriced else None,
        "sharp_loads": list(found.sharp_loads),
        "discount": found.discount,
    }
    return {
        **(correction if found.model.crust or found.discount < 1 else {}),
        "lower": [_proof(proof) for proof in found.lower_proofs],
        "upper": _proof(found.upper_proof) if found.upper_proof else None,
        "level_slide": {"value": slide[0], "direction": slide[1]} if slide else None,
    } | {name: certificates(one) for name, one in others}


def _proof(proof: Proof) -> dict[str, Any]:
    return {"value": proof.value, "direction": proof.direction, "errors": proof.errors}


def _version(library: str) -> str:
    try:
        return metadata.version(library)
    except metadata.PackageNotFoundError:
        return "unknown"
