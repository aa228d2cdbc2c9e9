import json
import re
import struct
import zipfile

import pytest

import limitfe
from limitfe.case.tables.imported import for_drawing
from limitfe.commands.main import main
from limitfe.importers import archive
from tests.importers import fuzz
from tests.importers.foreign import imported, sli, soil, stix, write, zipped

RESULTS = "* Global Minimum FS (xc,yc,r,x1,y1,x2,y2,fs,name)\n17 15 11 12.4 5 26.8 10 9.5 bishop\n"


def test_import_refuse_edit_and_run(tmp_path, monkeypatch, capsys):
    monkeypatch.chdir(tmp_path)
    write("a&b.sli", sli(more="anchors:\n  1 x1: 20 y1: 7 x2: 30 y2: 5"))
    write("a&b.s01", RESULTS)
    assert main(["import", "a&b.sli", "--out", "a.toml"]) == 0
    assert re.search(r"Bishop: 9\.500.*Not carried over.*1 support", capsys.readouterr().out, re.S)
    assert main(["run", "a.toml"]) == 2
    assert "1 support" in capsys.readouterr().err

    case = tmp_path / "a.toml"
    edited = re.sub(r'  "1 support.*\n', "", case.read_text())
    case.write_text(edited)
    assert main(["import", "a&b.sli", "--out", "a.toml"]) == 2
    assert "never overwritten" in capsys.readouterr().err
    assert case.read_text() == edited

    assert main(["run", "a.toml", "--gap", "30", "--out", "out"]) == 0
    comparison = r"Its factor of safety by Bishop is 9\.500: \d+% above the upper bound"
    assert re.search(comparison, capsys.readouterr().out)
    page = (tmp_path / "out/report.html").read_text("utf-8")
    assert re.search(comparison, page)
    assert "a&amp;b.sli" in page
    saved = json.loads((tmp_path / "out/result.json").read_text("utf-8"))
    assert saved["case"]["imported"]["factors"] == [{"method": "Bishop", "value": 9.5}]


def test_a_mark_cannot_be_passed_in_python_but_an_unfinished_case_can_be_drawn(tmp_path):
    text = sli(["type: 99 uw: 18"], design_selection=1)
    _, data = imported(write(tmp_path / "a.sli", text))
    with pytest.raises(limitfe.CaseError, match=r"\(cohesion, friction_angle\).*partial factors"):
        limitfe.from_dict(data)
    with pytest.raises(ValueError, match="not_carried_over"):
        limitfe.Imported(not_carried_over=["a nail"])
    assert limitfe.from_dict(for_drawing(data)).soils[0].unit_weight == 18


@pytest.mark.parametrize(
    "name", ['a"]\n[seismic]\nkh = 1 #', "\x1b[2J\u202e\u2028\x7f\\", "'''é土 #", "#", "x" * 9999]
)
def test_text_stays_text(tmp_path, name):
    members = stix(soils=[soil(key) | {"Name": name} for key in ("clay", "sand")])
    members["soils.json"]["Soils"][1]["VolumetricWeightAbovePhreaticLevel"] = 17
    members["projectinfo.json"] = {"Project": name}
    members["geometries/1.json"]["Layers"][0]["Label"] = name
    report, data = imported(write(tmp_path / "a.stix", zipped(members)))
    assert data.keys() == {"title", "imported", "units", "materials", "regions"}
    assert [material.unit_weight for material in limitfe.load(report.path).soils] == [18, 17]
    assert all(line.isprintable() for line in report.path.read_text("utf-8").split("\n"))


def test_archives_have_limits(tmp_path, monkeypatch):
    def refused(data, words):
        with pytest.raises(limitfe.CaseError, match=words):
            imported(write(tmp_path / "a.slim", data))

    bomb = zipped({"a.sli": b" " * (archive.MEMBER_BYTES + 1)})
    refused(bomb, "over the limit of 30 MB")
    size = struct.pack("<I", archive.MEMBER_BYTES + 1)
    refused(bomb.replace(size, struct.pack("<I", 100)), "damaged at a.sli")
    refused(zipped({"a.sli": sli()}, zipfile.ZIP_BZIP2), "method that is not read")
    refused(zipped(dict.fromkeys(map(str, range(5001)), ""), zipfile.ZIP_STORED), "5000 members")
    monkeypatch.setattr(archive, "UNPACKED_BYTES", 1000)
    refused(zipped({"a.slsc": sli(), "a.slsp": " " * 900}), "archive unpacks to over")


@pytest.mark.parametrize(
    ("name", "content", "words", "code"),
    [
        ("a.dwg", "x", "save the drawing as DXF", "unsupported"),
        ("a.dxf", "AC1032\0\0", "a DWG file", "unsupported"),
        ("a.dxf", "  0\nSECTION\n", "cut short", "unreadable"),
        ("a.stix", "text", "ZIP archive", "unreadable"),
        ("a.stix", zipped({"a": ""}), "not a D-Stability model", "unreadable"),
        ("a.stix", zipped(stix({"geometries": {}})), "has no soil layers", "degenerate"),
        ("a.sli", "", "empty", "unreadable"),
        ("a.sli", sli().replace("x: 40", "x: 4O"), "x is '4O'", "out_of_range"),
    ],
    ids=lambda value: value[:12] if isinstance(value, str) else "",
)
def test_a_wrong_file_is_refused_with_its_cause(tmp_path, name, content, words, code):
    with pytest.raises(limitfe.CaseError, match=words) as refusal:
        imported(write(tmp_path / name, content))
    (error,) = refusal.value.diagnostics
    assert (error.code, str(refusal.value)) == (code, f"{tmp_path / name}: {error.message}")
    assert not list(tmp_path.glob("*.toml"))


@pytest.mark.parametrize("kind", fuzz.KINDS)
def test_damaged_files_are_imported_or_refused(tmp_path, kind):
    outcomes = [fuzz.trial(kind, seed, tmp_path) for seed in range(32)]
    assert set(outcomes) == {"imported", "refused"}
