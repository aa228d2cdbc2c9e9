"""A field that was certified for one sample, kept to be tried on others."""

import hashlib
import json
from collections.abc import Sequence
from dataclasses import dataclass, fields, replace
from functools import cached_property
from typing import Any

import numpy as np

from limitfe.adaptive.proofs import LowerProof, Proof
from limitfe.arrays import Floats
from limitfe.case.schema import Direction
from limitfe.geometry.field import Field
from limitfe.geometry.simplex import Mesh
from limitfe.mesh.polynomials import AffineBounds, Mechanism, StressField
from limitfe.model.model import Model

_KINDS: dict[str, type] = {
    kind.__name__: kind for kind in (Mesh, AffineBounds, Mechanism, StressField)
}


@dataclass(frozen=True, eq=False)
class Stored:
    field: StressField | Mechanism
    direction: Direction
    value: float  # the bound that it proved
    estimate: float  # of that sample's factor of safety
    scores: Floats  # of that sample
    loading: Floats  # see `loading_of`
    friction: Floats  # (materials,) the tangents that the bound mobilised
    is_finest: bool = False  # its mesh was adapted to this sample as closely as the ladder's last

    @classmethod
    def of(cls, model: Model, proof: Proof, estimate: float, scores: Floats) -> "Stored":
        field = proof.field if isinstance(proof, LowerProof) else proof.mechanism
        loading, friction = loading_of(model, proof.direction), friction_of(model) / proof.value
        return cls(field, proof.direction, proof.value, estimate, scores, loading, friction)

    @property
    def is_lower(self) -> bool:
        return isinstance(self.field, StressField)

    @property
    def sign(self) -> int:
        """The direction in which its bound improves."""
        return 1 if self.is_lower else -1

    @property
    def loss(self) -> float:
        return abs(self.value / self.estimate - 1)

    @cached_property
    def family(self) -> tuple[int, str]:
        """Its size, and a name that it shares with the fields that it can be added to."""
        mesh, degree = self.field.mesh, self.field.degree
        digest = hashlib.sha256(mesh.points.tobytes() + mesh.cells.tobytes())
        return len(mesh.cells) * degree**2, f"{digest.hexdigest()} {degree}"


_KINDS[Stored.__name__] = Stored


def loading_of(model: Model, direction: Direction) -> Floats:
    """All that acts on the ground, as one vector. Equilibrium is linear in it."""
    loading = model.loadings(direction)[0]
    weights = model.members.weight if model.members else np.empty(0)  # all that it acts on
    loading = replace(loading, acceleration=np.outer(weights, loading.acceleration), in_planes=0)
    parts = (getattr(loading, one.name) for one in fields(loading))
    return np.concatenate(
        [np.ravel(one.coefficients if isinstance(one, Field) else one) for one in parts]
    )


def friction_of(model: Model) -> Floats:
    return np.tan(np.radians([soil.friction_angle for soil in model.case.materials.values()]))


def pack(proofs: Sequence[Stored]) -> bytes:
    """A line of JSON, and then the arrays. An .npz file takes ten times as long to read."""
    buffer = bytearray()

    def plain(value: Any) -> Any:
        if isinstance(value, np.ndarray):
            place = len(buffer)
            buffer.extend(value.astype("<f8").tobytes())
            return {"array": [place, value.shape, value.dtype.kind == "f"]}
        if type(value).__name__ in _KINDS:
            return {type(value).__name__: [getattr(value, one.name) for one in fields(value)]}
        raise TypeError(f"cannot store a {type(value).__name__}")

    return json.dumps(list(proofs), default=plain).encode() + b"\n" + bytes(buffer)


def unpack(data: bytes) -> list[Stored]:
    """Whatever the file holds, no field counts until it is certified again."""
    line, _, buffer = data.partition(b"\n")

    def rich(entry: dict[str, Any]) -> Any:
        name = next(iter(entry), "")
        parts: Any = entry.get(name)
        if name == "array":
            place, shape, is_real = parts
            values = np.frombuffer(buffer, "<f8", np.prod(shape, dtype=int), place)
            return values.reshape(shape).astype(float if is_real else np.intp)
        return _KINDS[name](*parts) if name in _KINDS else entry

    return list(json.loads(line, object_hook=rich)) if data else []
