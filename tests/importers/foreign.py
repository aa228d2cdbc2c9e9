"""Small files in other programs' formats, and ways to import them."""

import io
import json
import tomllib
import zipfile
from pathlib import Path

import ezdxf
import shapely

from limitfe.importers.importing import import_file

SLOPE = [(0, 0), (40, 0), (40, 10), (25, 10), (15, 5), (0, 5)]
BASE = [(0, -5), (40, -5), (40, 0), (0, 0)]


def imported(path, **options):
    """Import a file, and return the import's report and the case's data."""
    out = path.with_name(f"case{len(list(path.parent.glob('*.toml')))}.toml")
    report = import_file(path, out, **options)
    return report, tomllib.loads(out.read_text("utf-8"))


def areas(data):
    totals = {}
    for region in data["regions"]:
        name = region["material"]
        totals[name] = totals.get(name, 0) + shapely.Polygon(region["polygon"]).area
    return totals


def mentions(lines, words):
    return any(words in line for line in lines)


def zipped(members, compression=zipfile.ZIP_DEFLATED):
    stream = io.BytesIO()
    with zipfile.ZipFile(stream, "w", compression) as archive:
        for name, content in members.items():
            text = content if isinstance(content, str | bytes) else json.dumps(content)
            archive.writestr(zipfile.ZipInfo(name), text, compression)
    return stream.getvalue()


def write(path, content):
    Path(path).write_bytes(content.encode() if isinstance(content, str) else content)
    return Path(path)


def drawing(units=6):
    document = ezdxf.new(units=units)
    return document, document.modelspace()


def outline(space, points, layer, **options):
    return space.add_lwpolyline(points, dxfattribs={"layer": layer}, **({"close": True} | options))


def saved(document, folder, **options):
    document.saveas(folder / "section.dxf", **options)
    return folder / "section.dxf"


def sli(soils=("type: 0 water: 1 wtable: 0 c: 10 phi: 25 uw: 18",), more="", **settings):
    """Write `SLOPE` in its first soil, on `BASE` in its last. Vertices 9 to 14 are spare."""
    settings = {"units": "metric", "water": "hu", "gammaw": 9.81, "with_ru": 1} | settings
    points = [*SLOPE, *BASE[:2], (0, 4), (40, 8), (0, 7), (40, 7), (25, 8), (40, 8)]
    cells = [(1, 2, 5), (1, 5, 6), (2, 3, 4), (2, 4, 5), (7, 8, 2), (7, 2, 1)]
    return "\r\n".join(
        [
            "model description:",
            *(f"  {key}: {value}" for key, value in settings.items()),
            "material types:",
            *(f"  soil{n} = {soil}" for n, soil in enumerate(soils, start=1)),
            "vertices:",
            *(f"  {n} x: {x}  y: {y}" for n, (x, y) in enumerate(points, start=1)),
            "cells:",
            *(
                f"  {n}  vertices: [{a},{b},{c}] material: soil{1 if n < 5 else len(soils)}"
                for n, (a, b, c) in enumerate(cells, start=1)
            ),
            more,
            "material properties:",
            "  Stiff clay    red: 255  green: 255  blue: 193",
            "  Gravel    red: 188  green: 222  blue: 187",
        ]
    )


def points(line):
    return [{"X": x, "Z": z} for x, z in line]


def soil(name, above="MohrCoulombAdvanced", below="Su", dilatancy=30.0):
    return {
        "Id": name,
        "Name": name,
        "VolumetricWeightAbovePhreaticLevel": 18.0,
        "VolumetricWeightBelowPhreaticLevel": 20.0,
        "ShearStrengthModelTypeAbovePhreaticLevel": above,
        "ShearStrengthModelTypeBelowPhreaticLevel": below,
        "MohrCoulombAdvancedShearStrengthModel": {
            "Cohesion": 8.0,
            "FrictionAngle": 30.0,
            "Dilatancy": dilatancy,
        },
        "SuShearStrengthModel": {"ShearStrengthRatio": 0.3, "StrengthIncreaseExponent": 0.8},
    }


def waternet(table, aquifer=None, top=0):
    """Make a waternet. With an `aquifer`, the head reaches its level at z = `top`."""
    net = {"PhreaticLineId": "p", "HeadLines": [{"Id": "p", "Points": points([(10, table)])}]}
    if aquifer is not None:
        net["HeadLines"].append({"Id": "a", "Label": "aquifer", "Points": points([(0, aquifer)])})
        line = points([(0, top), (40, top)])
        net["ReferenceLines"] = [{"TopHeadLineId": "a", "BottomHeadLineId": "a", "Points": line}]
    return net


def stix(*stages, soils=None, settings=None, result=None):
    """Make an archive's members: clay `SLOPE` on sand `BASE`, with each stage's documents."""
    sand = soil("sand", below="MohrCoulombAdvanced")
    members = {"soils.json": {"Soils": soils or [soil("clay"), sand]}}
    usual = {
        "geometries": {
            "Layers": [{"Id": "1", "Points": points(SLOPE)}, {"Id": "2", "Points": points(BASE)}]
        },
        "soillayers": {
            "SoilLayers": [{"LayerId": "1", "SoilId": "clay"}, {"LayerId": "2", "SoilId": "sand"}]
        },
    }
    keys = {"geometries": "Geometry", "soillayers": "SoilLayers", "waternets": "Waternet"}
    keys |= {"states": "State"}
    scenario = {"Label": "Dike", "Stages": []}
    for number, stage in enumerate(stages or [{}], start=1):
        scenario["Stages"].append({"Label": f"Stage {number}", "DecorationsId": None})
        for folder, document in (usual | stage).items():
            members[f"{folder}/{number}.json"] = document | {"Id": f"{folder}{number}"}
            scenario["Stages"][-1][f"{keys.get(folder, folder.title())}Id"] = f"{folder}{number}"
    members["calculationsettings/a.json"] = {"Id": "c", "AnalysisType": "Bishop"} | (settings or {})
    members["results\\bishop/a.json"] = {"Id": "r"} | (result or {})
    scenario["Calculations"] = [{"CalculationSettingsId": "c", "ResultId": "r"}]
    return members | {"scenarios/scenario.json": scenario}
