"""What can be drawn of a case that is refused, such as an import that lacks its strengths."""

import warnings
from contextlib import suppress
from pathlib import Path
from typing import Any

from limitfe.case import limits, reading
from limitfe.case.diagnostics import CaseError
from limitfe.case.files.text import decode, read_bytes
from limitfe.case.schema import Case
from limitfe.case.table import fold

_GEOMETRY = ("slope", "ground", "regions", "mesh")
_STAND_IN = {"unit_weight": 1, "cohesion": 1}


def drawable(path: Path) -> Case | None:
    """The geometry, and every other table that is valid. Its soils are made up: never solve it."""
    with suppress(CaseError), warnings.catch_warnings():
        warnings.simplefilter("ignore")  # the first reading gave them
        written = reading.parse(decode(read_bytes(path, limits.CASE_FILE_BYTES)))
        data = {fold(key): value for key, value in written.items()}
        soils = data.pop("materials", None)
        kept: dict[str, Any] = {key: data.pop(key) for key in _GEOMETRY if key in data}
        names = [*(soils if isinstance(soils, dict) else ()), *_named(kept)] or ["soil"]
        kept["materials"] = dict.fromkeys({fold(name): name for name in names}.values(), _STAND_IN)
        case = reading.from_dict(kept, path.parent)
        for key in (one for one in Case.model_fields if one in data):
            with suppress(CaseError):
                case = reading.from_dict(kept | {key: data[key]}, path.parent)
                kept[key] = data[key]
        file = case.mesh.file.replace("\\", "/") if case.mesh else ""
        return reading.with_mesh_file(case, str(path.parent / file))
    return None


def _named(node: Any) -> list[str]:
    """The materials that regions and layers ask for."""
    if isinstance(node, list):
        return [name for one in node if isinstance(one, dict) for name in _named(one)]
    if not isinstance(node, dict):
        return []
    own = [one for key, one in node.items() if fold(key) == "material" and isinstance(one, str)]
    return own + [name for one in node.values() for name in _named(one)]
