"""A case with random inputs, and the model of each of its samples."""

import hashlib
import json
import tempfile
from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import dataclass, field, replace
from functools import cached_property
from pathlib import Path
from typing import Any

import numpy as np
import shapely

from limitfe.arrays import Floats
from limitfe.case import limits, reading
from limitfe.case.diagnostics import CaseError
from limitfe.case.files.text import read_bytes
from limitfe.case.schema import Case
from limitfe.geometry.cleaning.mending import Mended
from limitfe.geometry.drawing.drawing import Drawing
from limitfe.gmsh.files.reading import drawing_of
from limitfe.model.building.steps import build_model
from limitfe.model.idealisation import THREE_D
from limitfe.model.model import Model
from limitfe.model.section import Section
from limitfe.studies import cluster, keys
from limitfe.studies.probability import random_fields
from limitfe.studies.probability.devices import Devices
from limitfe.studies.probability.inputs import Input, inputs_of, score_correlation
from limitfe.studies.probability.lattice import Lattice
from limitfe.studies.sweep.study import CURRENT, GridPoint, mesh_name
from limitfe.version import __version__

FORMAT = 1  # of what a run stores
_PROFILE = ("cohesion", "cohesion_gradient", "strength_ratio", "minimum_strength")


@dataclass(frozen=True, eq=False)
class Problem:
    """All that a worker needs. It travels there, so it holds any mesh file's contents."""

    data: dict[str, Any]  # of the case at its means, asking for the factor of safety
    inputs: tuple[Input, ...]
    correlation: Floats  # of the inputs' scores
    seed: int
    mesh_data: bytes = b""
    devices: Devices = field(default_factory=Devices)
    version: str = __version__

    @classmethod
    def of(cls, case: Case, seed: int) -> "Problem":
        """Raises `CaseError`, naming the cause, if the case or a [[random]] is at fault."""
        if not case.random:
            raise CaseError("nothing is random: add a [[random]] with a key, distribution and cov")
        model = build_model(case, drawing_of(case))
        data = _as_given(model.case.as_dict())
        inputs = inputs_of(case.random, data)
        if model.idealisation is THREE_D and any(one.is_field for one in inputs):
            raise CaseError("random: a field is 2D only, and this case is 3D")
        file = case.mesh and Path(case.mesh.file)
        mesh_data = read_bytes(file, limits.MESH_FILE_BYTES) if file else b""
        return cls(data, inputs, score_correlation(inputs, data), seed, mesh_data)

    @cached_property
    def case(self) -> Case:
        return reading.from_dict(self.data)

    @property
    def has_field(self) -> bool:
        return any(one.is_field for one in self.inputs)

    @property
    def key(self) -> str:
        return self.key_in(CURRENT)

    def key_in(self, version: str) -> str:
        """A digest of everything that a sample depends on."""
        tables = [one.given.model_dump(exclude_none=True) for one in self.inputs]
        stream = np.random.default_rng(self.seed).standard_normal()  # NumPy may change it
        ground = GridPoint({}, self.case, mesh_data=self.mesh_data).key_in(version)
        text = json.dumps([FORMAT, ground, tables, self.seed, stream])
        return hashlib.sha256(text.encode()).hexdigest()[:24]

    @contextmanager
    def on_worker(self, sharers: int) -> Iterator["Maker"]:
        if self.version != __version__:
            raise RuntimeError(f"a worker has limitfe {__version__}, not {self.version}")
        with tempfile.TemporaryDirectory() as folder:
            case, sharers = cluster.within_worker(self.case, sharers)
            if case.mesh:
                copy = Path(folder, mesh_name(case))
                copy.write_bytes(self.mesh_data)
                case = reading.with_mesh_file(case, str(copy))
            yield Maker(replace(self, data=case.as_dict()), sharers)


def _as_given(data: dict[str, Any]) -> dict[str, Any]:
    """Without what only an analysis of the case would use."""
    unused = ("random", "design", "search", "slip_surface")
    data = {key: value for key, value in data.items() if key not in unused}
    return data | {
        "analysis": data["analysis"] | {"find": "factor_of_safety", "compare": []},
        "seismic": {
            key: one for key, one in data["seismic"].items() if key in ("kh", "kv", "direction")
        },
    }


@dataclass(frozen=True, eq=False)
class Ground:
    """A sample's model. Those of one `shape` can share meshes."""

    model: Model
    shape: str
    lattice: Lattice | None = None

    def with_gap(self, times: float) -> "Ground":
        case = self.model.case
        gap = {"gap_percent": times * case.analysis.gap_percent}
        case = case.model_copy(update={"analysis": case.analysis.model_copy(update=gap)})
        return replace(self, model=replace(self.model, case=case))


@dataclass(eq=False)
class Maker:
    """Makes the cases and the models of samples. Each raises `CaseError` if one is impossible."""

    problem: Problem
    sharers: int = 1  # analyses that share the machine's memory
    _lattices: dict[str, Lattice] = field(default_factory=dict)  # the latest

    def case(self, values: Floats, *, uniform: bool = False) -> Case:
        """Fields are left at their means, or else take their values everywhere, if `uniform`."""
        data, inputs = self.problem.data, self.problem.inputs
        for one, value in zip(inputs, values.tolist(), strict=True):
            data = data if one.is_field else one.set_in(data, value)
        for one, value in zip(inputs, values.tolist(), strict=True):
            if one.is_field and uniform:
                soil = keys.value_at(data, one.steps[:2])
                scaled = {key: soil[key] * value / one.mean for key in _PROFILE if key in soil}
                data = keys.with_value(data, one.steps[:2], soil | scaled)
        return reading.from_dict(data)

    @cached_property
    def _drawing(self) -> Drawing:
        return drawing_of(self.problem.case)

    @cached_property
    def _mended(self) -> Mended | None:
        """The outlines and any seepage, if they are the same in every sample."""
        if any(map(_moves_outlines_or_water, self.problem.inputs)):
            return None
        model = build_model(self.problem.case, self._drawing)
        return model.mended if isinstance(model, Section) else None

    def ground(self, case: Case) -> Ground:
        drawing = self._drawing if case.mesh or self._mended else drawing_of(case)
        model = self.problem.devices.model(case, drawing, self._mended)
        return Ground(model, _shape(model))

    def material(self, one: Input) -> int:
        return self.problem.case.material_index(str(one.steps[1]))

    def lattice(self, ground: Ground) -> Lattice:
        if ground.shape not in self._lattices:
            assert isinstance(ground.model, Section)
            fields = [one for one in self.problem.inputs if one.is_field]
            for one in fields:
                if self.material(one) not in ground.model.material:
                    raise CaseError(f"random, '{one.key}': no ground is of that material")
            varies = np.isin(ground.model.material, list(map(self.material, fields)))
            spacing = np.min([random_fields.spacing(one.given) for one in fields], axis=0)
            self._lattices = {ground.shape: Lattice.of(ground.model, varies, spacing)}
        return self._lattices[ground.shape]

    def field_scores(self, place: int, number: int, points: Floats) -> Floats:
        """Of one input in one sample, at points in the user's units."""
        given = self.problem.inputs[place].given
        return random_fields.scores(given, [self.problem.seed, number, place], points)

    def with_fields(self, ground: Ground, scores: dict[int, Floats]) -> Ground:
        """`scores` are at the lattice's nodes, for the place of each field among the inputs."""
        lattice, section, multipliers = self.lattice(ground), ground.model, {}
        assert isinstance(section, Section)
        for place, at_nodes in scores.items():
            one = self.problem.inputs[place]
            multipliers[self.material(one)] = times = one.at(at_nodes) / one.mean
            if times[lattice.mesh.cells[lattice.cells_of(section, self.material(one))]].min() <= 0:
                raise CaseError(f"{one.key}: the field falls below 0; a lognormal one cannot")
        return Ground(lattice.scaled(section, multipliers), ground.shape, lattice)


def _moves_outlines_or_water(one: Input) -> bool:
    if one.steps[0] == "materials":
        return "permeability" in one.steps
    if one.steps[0] == "seismic":  # level ground is meshed further once there is an earthquake
        return not one.mean
    return not (one.is_capacity or one.steps[0:3:2] in (("loads", "pressure"), ("loads", "force")))


def _shape(model: Model) -> str:
    parts = [*model.corners, *model.segment_corners, model.contact, model.material]
    pieces = (one.pieces for one in model.fields.values())
    parts += [shapely.get_coordinates(one.outlines) for one in pieces if one]
    return hashlib.sha256(b"".join(part.tobytes() for part in parts)).hexdigest()[:16]
