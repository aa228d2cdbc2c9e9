"""Small DXF, D-Stability and Slide2 files, damaged at random from a seed."""

import functools
import io
import random
import re
import tomllib
import zipfile
from pathlib import Path

import ezdxf

from limitfe import CaseError, import_file
from tests.importers import foreign
from tests.importers.staged import compare_with_stages

KINDS = (".dxf", ".stix", ".sli", ".slmd")
_WORD = re.compile(rb'-?\d+\.?\d*|"[^"\n]*"|\b[A-Za-z_]+\b')
_NUMBERS = (b"0", b"-1", b"1", b"2", b"7.5", b"40", b"1e-300", b"1e-7", b"99999", b"9e8", b"1e308")
_NOT_NUMBERS = (b"nan", b"NaN", b"null", b"[]", b"{}", b'""', b"", b"true", b"\xff\0")
_ODD = (*_NOT_NUMBERS, b"9" * 5000, b"[" * 999)


def _drawing() -> bytes:
    document, space = foreign.drawing()
    foreign.outline(space, foreign.SLOPE, "Clay")
    foreign.outline(space, [(0, 4), (40, 8)], "Water", close=False)
    space.add_hatch(dxfattribs={"layer": "Sand"}).paths.add_polyline_path(foreign.BASE)
    space.add_spline([(0, -2), (15, -3), (40, -1)])
    space.add_text("Peat").set_placement((5, -4))
    block = document.blocks.new("mound")
    block.add_arc((0, 0), 2, 0, 180)
    space.add_blockref("mound", (33, 10), {"layer": "Fill", "yscale": 0.5})
    stream = io.StringIO()
    ezdxf.options.write_fixed_meta_data_for_testing = True  # or else it holds the time
    document.write(stream)
    ezdxf.options.write_fixed_meta_data_for_testing = False
    return stream.getvalue().encode()


@functools.cache
def _sound_file(kind: str) -> bytes:
    """Return a sound file of a kind, or the file of that name."""
    more = (
        "water table:\n vertices: [9,10]\ntension crack:\n 1 vertices: [13,14]\nforces:\n"
        " 1 type: 0 x1: 35 y1: 10 x2: 30 y2: 10 angle: 270 load: 5 load2: 9\n"
        " 2 type: 1 x1: 28 y1: 10 angle: 270 load: 30"
    )
    soils = [
        "type: 0 wtable: 1 c: 5 phi: 25 uw: 18",
        "type: 8 uw: 26 sigc: 900 mb: 1.7 s: 0.004 a: 0.506",
    ]
    model = foreign.sli(soils, more, seismic=0.1)
    if kind == ".slmd":
        results = (
            "* Global Minimum FS (xc,yc,r,x1,y1,x2,y2,fs,name)\n17 15 11 12 5 27 10 2 bishop\n"
        )
        index = 'sc_name: "A"\nsc_filename: "a.slsc"'
        members = {"a.slsc": model, "a.s01": results, "a.slmm": index, "b.slsc": foreign.sli()}
        return foreign.zipped(members)
    if kind == ".stix":
        stress = {"StateType": "YieldStress", "YieldStress": 80}
        first = {
            "states": {
                "StatePoints": [{"LayerId": "1", "Point": {"X": 9, "Z": 2}, "Stress": stress}]
            }
        }
        second = {
            "waternets": foreign.waternet(1, aquifer=2),
            "loads": {
                "UniformLoads": [{"Start": 30, "End": 35, "Magnitude": 10, "Spread": 30}],
                "LayerLoads": [
                    {"LayerId": "1", "Consolidations": [{"LayerId": "1", "Degree": 50}]}
                ],
                "Trees": [{"Force": 5, "RootZoneWidth": 4, "Location": {"X": 8, "Z": 15}}],
            },
            "decorations": {
                "Excavations": [{"Points": foreign.points([(2, 5), (3, 4.9), (4, 5)])}]
            },
        }
        result = {"FactorOfSafety": 2, "Circle": {"Center": {"X": 17, "Z": 15}, "Radius": 11}}
        base = {"BottomLeft": {"X": 8, "Z": 0.5}, "BottomRight": {"X": 9, "Z": 0.5}}
        result["Slices"] = [base | {"TotalStress": 82, "YieldStress": 107, "SuOutput": 30}]
        return foreign.zipped(foreign.stix(first, second, result=result))
    return {".dxf": _drawing, ".sli": model.encode}.get(kind, Path(kind).read_bytes)()


def _damage(data: bytes, rng: random.Random) -> bytes:
    for _ in range(rng.choice((1, 1, 2, 5))):
        # Most of a drawing is tables that say nothing of the ground.
        first, last = data.find(b"BLOCKS"), data.find(b"OBJECTS")
        first, last = (first, last) if 0 < first < last and rng.random() < 0.8 else (0, len(data))
        at, how = rng.randint(first, last), rng.random()
        word = _WORD.search(data, at)
        if how < 0.75 and word:
            other = _WORD.search(data, rng.randint(first, last)) or word
            new = rng.choice(_NUMBERS if how < 0.5 else _ODD if how < 0.65 else (other[0],))
            data = data[: word.start()] + new + data[word.end() :]
        elif how < 0.85:
            data = data[:at] + rng.randbytes(1) + data[at + 1 :]
        elif how < 0.98:
            data = data[:at] + data[max(at + rng.randint(-200, 200), 0) :]
        else:
            data = data[:at]
    return data


def trial(kind: str, seed: int, folder: Path) -> str:
    """Import a damaged file, and return "imported" or "refused". Any other end is an exception."""
    rng, data = random.Random(seed), _sound_file(kind)
    if data.startswith(b"PK") and rng.random() < 0.9:
        with zipfile.ZipFile(io.BytesIO(data)) as archive:
            members = {name: archive.read(name) for name in archive.namelist()}
        name = rng.choice(list(members))
        data = foreign.zipped(members | {name: _damage(members[name], rng)})
    else:
        data = _damage(data, rng)
    path = foreign.write(folder / f"fuzz.{kind.rpartition('.')[2]}", data)
    out = folder / "fuzz.toml"
    out.unlink(missing_ok=True)
    try:
        import_file(path, out, stage=1 if seed % 2 and kind == ".slmd" else None)
    except CaseError as error:
        if out.exists() or not str(error).isprintable() or len(str(error)) > 1000:
            raise
        return "refused"
    case = tomllib.loads(out.read_text("utf-8"))
    assert case["imported"]
    if "scenarios" in case:
        assert compare_with_stages(path) == len(case["scenarios"])
    return "imported"
