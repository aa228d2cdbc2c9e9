"""What earlier releases saved: which points and samples still hold, and their stored proofs."""

import json
from dataclasses import asdict, fields

import numpy as np
import pytest

import limitfe
from limitfe.studies.probability import api, proof_library
from limitfe.studies.probability.sampling import RandomCase
from limitfe.studies.store import JobRecord, Store, case_digest
from limitfe.studies.sweep.jobs import Sweep
from limitfe.studies.sweep.study import build
from limitfe.studies.worker import VariantSummary
from tests.helpers import two_layers
from tests.reference.benchmarks import pressure, slope

pytestmark = pytest.mark.quick


CLAY = slope(60, 1.5, 6, unit_weight=18, cohesion=15, friction_angle=22)
CLAY["analysis"] = {"gap_percent": 5}
TABLE = {"table": [[5, 4], [30, 4]], "unit_weight": 10}
RANDOM = [{"key": "materials.soil.cohesion", "distribution": "lognormal", "cov": 0.05}]
OLD = {
    "status": "converged",
    "lower": 1.26,
    "upper": 1.32,
    "certified": True,
    "level_slide": False,
    "compare": {},
    "warnings": [],
    "seconds": 1.39,
}
ANSWERS = {"0.2.0": OLD, "0.3.0": asdict(VariantSummary(**OLD))}
del ANSWERS["0.3.0"]["assumptions"]


def resumed(folder, data, release, key=None, answer=None, **changes):
    """A sweep of one point, which a release saved."""
    study = build(data, {"seismic.kh": [0]})
    key = key or case_digest(study.cases[0], b"", release)
    answer = (answer or ANSWERS[release]) | changes
    record = {"format": 1, "version": release, "key": key, "answer": answer}
    (folder / f"{key}.json").write_text(json.dumps(record | {"case": study.cases[0].as_dict()}))
    return Sweep(study, folder)


def water(level):
    return {"water": {"table": [[0, level], [50, level]], "unit_weight": 10}}


def test_a_point_saved_by_the_first_release_is_reused(tmp_path):
    data = CLAY | {"materials": {"clay": CLAY["materials"]["soil"]}}
    sweep = resumed(tmp_path, data, "0.2.0", "d2f3cfbe6ed914342c98cd78")
    assert sweep.study.points[0].key != "d2f3cfbe6ed914342c98cd78"
    assert (sweep.unsolved, list(sweep.results.values())) == ([], [VariantSummary(**OLD)])
    assert not resumed(tmp_path, CLAY | water(0), "0.2.0").unsolved
    assert not resumed(tmp_path, two_layers(), "0.2.0").unsolved


@pytest.mark.parametrize(
    ("data", "changes"),
    [
        (CLAY | {"analysis": {"find": "gravity_multiplier"}}, {}),
        (CLAY, {"lower": None}),
        (CLAY, {"warnings": ["The mechanism is only a skin slide on a face without cohesion"]}),
        (CLAY, {"warnings": [7]}),
        (two_layers(**water(4)), {}),
        (CLAY | water(3000), {}),
    ],
)
def test_a_point_that_a_fault_could_have_touched_is_solved_again(tmp_path, data, changes):
    assert len(resumed(tmp_path, data, "0.2.0", **changes).unsolved) == 1


def test_a_point_that_no_correction_touches_is_reused_with_its_assumptions(tmp_path):
    assert not resumed(tmp_path, CLAY | {"design": {"required": 1.3}}, "0.3.0").unsolved
    (result,) = resumed(tmp_path, two_layers(water=TABLE), "0.3.0").results.values()
    assert (result.lower, [item.code for item in result.assumptions]) == (1.26, ["water_continued"])


@pytest.mark.parametrize(
    "tables",
    [
        {"loads": [pressure(4, 8, 50, 6)]},
        {"tension_crack": {"depth": 1}},
        {"analysis": {"minimum_depth": 1}},
        {"joints": [{"line": [[0, 0], [8, 6]], "friction_angle": 20}]},
        {"structures": [{"kind": "geogrid", "line": [[3, 3], [9, 3]], "tensile_capacity": 50}]},
        {"water": TABLE | {"table_before": [[5, 5], [30, 5]]}},
        {"materials": {"soil": {"model": "shansep", "unit_weight": 18, "strength_ratio": 0.3}}},
        {"design": {"approach": "DA3"}},
    ],
)
def test_a_point_that_a_correction_may_touch_is_solved_again(tmp_path, tables):
    sweep = resumed(tmp_path, CLAY | tables, "0.3.0")
    assert len(sweep.unsolved) == sweep.outdated == 1


def test_a_point_with_a_second_bracket_is_solved_again(tmp_path):
    assert resumed(
        tmp_path, CLAY, "0.3.0", deep_lower=1.4, deep_upper=1.5, minimum_depth=0.6
    ).outdated


def test_only_a_point_without_a_design_may_lack_its_verdict(tmp_path):
    answer = {name: value for name, value in ANSWERS["0.3.0"].items() if name != "verdict"}
    assert not resumed(tmp_path, CLAY, "0.3.0", answer=answer).unsolved
    assert resumed(tmp_path, CLAY | {"design": {"required": 1.3}}, "0.3.0", answer=answer).unsolved


@pytest.mark.parametrize("tables", [{}, {"loads": [pressure(4, 8, 50, 6)]}])
def test_saved_samples_serve_only_a_case_that_no_correction_touches(tmp_path, tables):
    case = limitfe.from_dict(CLAY | tables | {"random": RANDOM})
    store = Store(tmp_path / "samples" / RandomCase.of(case, 0).digest("0.3.0"))
    means = {"lower": 1.2, "upper": 1.3, "warnings": [], "shape": "a", "direction": "-x"}
    means |= {"crust": None, "trivial_depth": 0.4, "box": [0, 0, 9, 9], "slide": []}
    end = {"value": 15, "lower": 1.2, "upper": 1.3, "shape": "a", "fault": ""}
    samples = [{"verdict": "stands", "way": "stored", "lower": 1.0}] * 5
    records = {
        "means": means,
        "swing-1-low": end,
        "swing-1-high": end,
        "ladder": "",
        "1-5": samples,
    }
    for name, data in records.items():
        store.save(name, JobRecord(data))
    run = api.set_up(case, 5, 0, tmp_path)
    assert (run.is_outdated, run.is_finished) == (bool(tables), not tables)


def test_stored_proofs_keep_their_names_and_the_order_of_their_fields():
    """The line is laid out as release 0.3.0 wrote it. Each array has one number: its own place."""
    arrays = [{"array": [8 * place, [1], place not in (1, 2)]} for place in range(12)]
    mesh, bounds = {"Mesh": arrays[:3]}, {"Envelopes": arrays[3:5]}
    stress = {"StressField": [mesh, 2, arrays[5], {"joints": arrays[6]}, bounds]}
    mechanism = {"Mechanism": [mesh, 3, arrays[7], arrays[8], {}, None]}
    line = [{"Stored": [field, "-x", 0.9, 1.1, *arrays[9:], True]} for field in (stress, mechanism)]
    stored = json.dumps(line).encode() + b"\n" + np.arange(12, dtype="<f8").tobytes()
    read = proof_library.unpack_proofs(stored)
    for lower, upper in (read, proof_library.unpack_proofs(proof_library.pack_proofs(read))):
        field, mesh, bounds = lower.field, lower.field.mesh, lower.field.affine_bounds
        in_order = [mesh.points, mesh.cells, mesh.patch, bounds.cohesion, bounds.pore, field.stress]
        in_order += [field.terms["joints"], upper.field.velocity, upper.field.between]
        in_order += [upper.scores, upper.loading, upper.friction]
        assert np.concatenate(in_order).tolist() == list(range(12))
        assert (lower.value, lower.estimate, lower.is_finest, field.degree) == (0.9, 1.1, True, 2)
    for kind, names in proof_library._LAYOUTS.values():  # so that a new field is not silently lost
        assert {field.name for field in fields(kind)} == set(names.split())


def test_a_deeper_bracket_that_only_circles_checked_is_solved_again(tmp_path):
    data = CLAY | {"analysis": {"minimum_depth": 2}}
    answer = asdict(VariantSummary(**OLD))
    assert len(resumed(tmp_path, data, "0.5.0, rules 2", answer=answer).unsolved) == 1
