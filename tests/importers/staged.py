"""Check that each scenario of an import is the case that its stage gives alone."""

import json
import tempfile
import tomllib
from pathlib import Path

from limitfe import CaseError, import_file
from limitfe.case import reading
from limitfe.case.tables.imported import for_drawing
from tests.importers.foreign import mentions


def _model(case):
    """Return a case's data, with what each name refers to in its place, and in no order."""
    data = case.as_dict()
    soils, lines = data.pop("materials"), data.get("water", {}).pop("lines", {})

    def soil(name):
        keys = dict(soils[list(soils)[case.material_index(name)]])
        if dry := keys.get("above_water"):
            keys["above_water"] = soil(dry)
        return keys | {"head": [lines.get(case.water.line_called(n)) for n in keys.get("head", ())]}

    def unordered(items):
        return sorted(json.dumps(item, sort_keys=True) for item in items)

    for region in data["regions"]:
        region["material"] = soil(region["material"])
    for key in ("regions", "loads", "structures"):
        data[key] = unordered(entry | {"name": None} for entry in data.get(key, ()))
    del data["title"]
    return data | {"materials": unordered(map(soil, soils)), "lines": unordered(lines.values())}


def _read(report):
    return reading.from_dict(for_drawing(tomllib.loads(report.path.read_text("utf-8"))))


def compare_with_stages(file: Path) -> int:
    """Import a file whole and by stages, assert that they agree, and count the scenarios."""
    with tempfile.TemporaryDirectory() as folder:
        whole = import_file(file, Path(folder, "whole.toml"))
        alone = []
        for number in range(1, len(whole.stages) + 1):
            try:
                alone.append(import_file(file, Path(folder, f"{number}.toml"), stage=number))
            except CaseError:
                assert any(f"All of stage {number}," in mark for mark in whole.not_carried_over)
        faults = [mentions(report.to_do, "Put right") for report in (whole, *alone)]
        assert faults[0] == any(faults[1:]), whole.to_do
        if faults[0]:
            return len(alone)
        cases = reading.scenario_cases(_read(whole))
        for (name, case), stage in zip(cases.items(), alone, strict=True):
            assert _model(case) == _model(_read(stage)), name
            for kind in ("not_carried_over", "changes", "notes"):
                for own in getattr(stage, kind):
                    leads = [
                        line.removesuffix(own)
                        for line in getattr(whole, kind)
                        if line.endswith(own)
                    ]
                    assert any(not lead or f"'{name}'" in lead for lead in leads), (name, own)
    return len(cases)
