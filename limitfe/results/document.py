"""The contents of result.json."""

import platform
from dataclasses import asdict
from importlib import metadata
from pathlib import PureWindowsPath
from typing import Any

from limitfe.adaptive.proofs import Proof
from limitfe.adaptive.result import AnalysisResult
from limitfe.analysis import footings, member_use
from limitfe.analysis.assumptions import assumptions_of
from limitfe.certify import tolerances
from limitfe.model.model import Section
from limitfe.model.review import hydraulics
from limitfe.model.review.notes import mends_of
from limitfe.results import decisions
from limitfe.version import __version__

FORMAT = 3
_LIBRARIES = ("numpy", "scipy", "cvxpy", "clarabel", "gmsh", "shapely")


def claims(result: AnalysisResult) -> dict[str, Any]:
    """The entries that follow from the proofs, all of which `verify` checks."""
    entries: dict[str, Any] = {
        "find": result.find,
        "lower": result.lower,
        "upper": result.upper,
        "gap_percent": result.gap_percent,
        "certified": result.certified,
        "converged": result.converged,
        "stands_as_given": result.stands_as_given,
    }
    if given := result.as_given:
        entries["as_given"] = {"lower": given.lower, "upper": given.upper}
    if crust := result.crust:
        entries["crust"] = {"depth": crust["depth"], "cohesion": crust["cohesion"]}
    entries |= _as_modelled(result)
    if shallow := result.shallow:
        entries["shallow"] = {"lower": shallow.lower, "upper": shallow.upper}
    if (deep := result.deep) and deep.crust:
        bounds = {"lower": deep.lower, "upper": deep.upper, "minimum_depth": deep.crust["depth"]}
        entries["deep"] = bounds | {"cohesion": deep.crust["cohesion"]} | _as_modelled(deep)
    if result.stability_number:
        entries["stability_number"] = result.stability_number
    if plane := result.plane:
        entries["plane"] = {"lower": plane.lower, "upper": plane.upper}
        entries["ratio_to_plane"] = result.ratio_to_plane
    return entries | decisions.claims(result)


def _as_modelled(result: AnalysisResult) -> dict[str, Any]:
    strict = result.as_modelled
    bounds = {"lower": strict.lower, "upper": strict.upper}
    return {"as_modelled": bounds} if result.discount < 1 else {}


def readings(result: AnalysisResult) -> dict[str, Any]:
    """The entries that are read off the models and the fields, which `verify` reads again."""
    frame = (result.model.section or result.model).frame
    entries: dict[str, Any] = {
        "assumptions": [assumption.as_dict() for assumption in assumptions_of(result)],
        "mends": [
            {
                "what": mend.what,
                "size": mend.size * frame.length,
                "at": frame.to_user(mend.place).tolist(),
            }
            for mend in mends_of(result.model)
        ],
    }
    if crust := (result.deep or result).crust:
        entries["crust_share"] = crust["share"]
    if section := result.model.plane or result.model.section:
        entries |= _water(section)
    if result.model.members:
        entries |= member_use.summary(result.deep or result)
    return entries


def describe(result: AnalysisResult) -> dict[str, Any]:
    """All of result.json. `verify` checks `footings` and the entries above, and names the rest."""
    case = result.case.as_dict()
    if result.case.mesh:  # where it lay is nobody else's business
        case["mesh"]["file"] = PureWindowsPath(result.case.mesh.file).name
    entries = {
        "format": FORMAT,
        **claims(result),
        "status": str(result.status),
        "warnings": list(result.warnings),
        "diagnostics": [diagnostic.as_dict() for diagnostic in result.diagnostics],
        **readings(result),
        "seconds": round(result.seconds, 3),
        "case": case,
        "history": [asdict(step) | {"gap_percent": step.gap_percent} for step in result.history],
        "certificates": certificates(result)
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
    if result.as_given:
        entries["as_given_status"] = str(result.as_given.status)
    if actions := footings.entries(result):
        entries["footings"] = actions
    if result.comparisons:
        entries["compare"] = {one.method: one.as_dict() for one in result.comparisons}
    if result.case.mesh:  # so that the result does not depend on the user's mesh file
        entries["drawing"] = result.model.drawing.model_dump(mode="json", exclude_none=True)
    return entries


def _water(section: Section) -> dict[str, Any]:
    entries = {"seepage": hydraulics.seepage_entries(section)} if section.seepages else {}
    if lift := hydraulics.uplift(section):
        place = section.frame.to_user(lift.place).tolist()
        entries["uplift"] = {
            "factor": lift.factor,
            "at": place,
            "cover": lift.cover,
            "aquifer": lift.aquifer,
        }
    return entries


def certificates(result: AnalysisResult) -> dict[str, Any]:
    """What each field proves, with the other analyses under their names."""
    slide = result.level_slide
    correction = {
        "repriced": _proof(result.repriced) if result.repriced else None,
        "sharp_loads": list(result.sharp_loads),
        "discount": result.discount,
    }
    return {
        **(correction if result.model.crust or result.discount < 1 else {}),
        "lower": [_proof(proof) for proof in result.lower_proofs],
        "upper": _proof(result.upper_proof) if result.upper_proof else None,
        "level_slide": {"value": slide[0], "direction": slide[1]} if slide else None,
    } | {name: certificates(variant) for name, variant in result.variants.items()}


def _proof(proof: Proof) -> dict[str, Any]:
    return {"value": proof.value, "direction": proof.direction, "errors": proof.errors}


def _version(library: str) -> str:
    try:
        return metadata.version(library)
    except metadata.PackageNotFoundError:
        return "unknown"
