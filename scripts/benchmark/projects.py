"""The cases for timing [[scenarios]] against separate runs, and [solve_for] against one run."""

import tomllib

import limitfe
from limitfe.case.reading import trial_case
from scripts.benchmark import unseen
from tests.helpers import as_toml, shipped
from tests.reference.sought import CANTILEVER, CUT

PROJECTS = {"earth_dam_scenarios": "Earth dam", "embankment_lifts": "Embankment in two lifts"}
_UNSEEN = (  # a key, its range, and the factor that is sought
    ("materials.under.cohesion", [1, 200], 1.5),
    ("seismic.kh", [0, 0.8], 1.0),
    ("materials.under.friction_angle", [0, 50], 1.5),
    ("materials.top.unit_weight", [5, 150], 1.0),
    ("materials.under.cohesion", [1, 200], 2.0),
)


def separately(name: str) -> list[str]:
    """Return the text of each of a shipped project's scenarios, as a case file of its own."""
    case = limitfe.from_dict(shipped(name))
    return [as_toml(limitfe.scenario_case(case, each.name).as_dict()) for each in case.scenarios]


def searches() -> dict[str, dict]:
    """Return cases with a [solve_for], by their labels. The search was tuned on no seeded one."""
    cases = {"Vertical cut": CUT, "Cantilever wall": CANTILEVER}
    for seed, (key, between, factor) in zip(unseen.SEEDS, _UNSEEN, strict=True):
        table = {"key": key, "between": between, "factor": factor}
        cases[f"Seeded section {seed}"] = tomllib.loads(unseen.section(seed)) | {"solve_for": table}
    return cases


def with_and_without(label: str) -> list[str]:
    data = searches()[label]
    return [as_toml(data), as_toml({key: data[key] for key in data if key != "solve_for"})]


def at_value(label: str, value: float) -> str:
    return as_toml(trial_case(limitfe.from_dict(searches()[label]), value).as_dict())
