"""Small cases and short cuts that several test files use."""

import copy
import json
import signal
import tomllib
from dataclasses import replace

import gmsh
import numpy as np

import limitfe
from limitfe.adaptive.attempt import Discretisation
from limitfe.adaptive.bound import Bound
from limitfe.adaptive.problem import LimitProblem
from limitfe.gmsh.files.reading import drawing_of
from limitfe.mesh.generate import generate
from limitfe.model.building.steps import build_model
from limitfe.model.review.notes import as_warnings, assumptions, input_warnings
from limitfe.strength.cones import EXACT
from tests.reference.benchmarks import CASES

TWO_LAYERS = {
    "regions": [
        {"material": "fill", "polygon": [[20, 10], [50, 10], [50, 15], [30, 15]]},
        {"material": "clay", "polygon": [[0, 0], [50, 0], [50, 10], [20, 10], [10, 5], [0, 5]]},
    ],
    "materials": {
        "fill": {"unit_weight": 19, "cohesion": 6, "friction_angle": 30},
        "clay": {"unit_weight": 18, "cohesion": 12, "friction_angle": 20},
    },
}


def two_layers(**tables):
    return copy.deepcopy(TWO_LAYERS) | tables


def shipped(name):
    return tomllib.loads((CASES / f"{name}.toml").read_text("utf-8"))


def section_of(data):
    case = data if isinstance(data, limitfe.Case) else limitfe.from_dict(data)
    return build_model(case, drawing_of(case))


def solve(data, gap=5):
    return limitfe.solve(limitfe.from_dict(data), gap_percent=gap)


def prove(section, is_lower, degree=2, mesh=None):
    """The best certified bound on one mesh, with no refinement."""
    problem = LimitProblem(section, section.directions[0], present_gap=0)
    disc, mesh = problem.schedule.of(is_lower).disc, mesh or generate(section)
    bound = Bound(Discretisation(problem, is_lower, mesh, degree, disc), problem.first_guess)
    bound.converge(1e-3)
    assert bound.best, bound.failure_reason
    return bound.best


def discretisation_of(data, is_lower, degree=3, circle=EXACT):
    section = section_of(data)
    return Discretisation(LimitProblem(section, "-x"), is_lower, generate(section), degree, circle)


def altered(field, change, *names):
    """A field with some of its arrays changed, whether the soil's or another term's."""
    terms = {name: change(field.terms[name]) for name in names if name in field.terms}
    own = {name: change(getattr(field, name)) for name in names if name not in terms}
    return replace(field, terms=field.terms | terms, **own)


def seeking(find, data):
    return data | {"analysis": data.get("analysis", {}) | {"find": find}}


def start_gmsh():
    """As a user's own program would, but without letting a later broken pipe kill the tests."""
    gmsh.initialize(readConfigFiles=False, interruptible=False)
    if hasattr(signal, "SIGPIPE"):
        signal.signal(signal.SIGPIPE, signal.SIG_IGN)


def overlap(*results):
    return max(result.lower for result in results) <= min(result.upper for result in results)


def warned(result, words):
    return any(words in warning for warning in result.warnings)


def random_barycentric(rng, *shape, dimension=2):
    return rng.dirichlet(np.ones(dimension + 1), shape)


def warning_messages(model):
    """The messages of a model's warnings, with those of its assumptions first."""
    return [item.message for item in (*as_warnings(assumptions(model)), *input_warnings(model))]


def as_toml(data):
    """Write plain data as a case file, with every table inline."""

    def inline(value):
        if isinstance(value, dict):
            return f"{{ {', '.join(as_toml(value).splitlines())} }}"
        return (
            f"[{', '.join(map(inline, value))}]" if isinstance(value, list) else json.dumps(value)
        )

    return "".join(f"{json.dumps(key)} = {inline(value)}\n" for key, value in data.items())
