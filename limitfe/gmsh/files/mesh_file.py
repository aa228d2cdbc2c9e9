"""The contents of a user's Gmsh file as plain data, and the roles of its physical groups."""

from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any, NamedTuple

import numpy as np

from limitfe.arrays import Floats, Ints
from limitfe.case.diagnostics import CaseError, map_all, shorten_list, suggestion
from limitfe.case.schema import Case
from limitfe.case.table import fold
from limitfe.case.tables.geometry import Support
from limitfe.geometry.simplex import first_rows

KINDS = ("point", "curve", "surface", "volume")  # Gmsh's word for each dimension
ABSENT = -1  # pads the row of an element that has fewer corners than its table has columns
IGNORE = "ignore"
_SUPPORTS: dict[str, Support] = {
    **dict.fromkeys(("fixed", "base", "bottom"), "fixed"),
    "roller": "roller",
    **dict.fromkeys(("free", "surface", "top"), "free"),
    "unbounded": "unbounded",
}


class PhysicalGroup(NamedTuple):
    """A physical group. Its number is unique only within its dimension."""

    dimension: int
    number: int
    name: str  # empty if it has none

    def __str__(self) -> str:
        label = f"'{self.name}'" if self.name else self.number
        return f"physical {KINDS[self.dimension]} {label}"


class ElementBlock(NamedTuple):
    """Elements of one shape, in one of the file's entities."""

    dimension: int
    entity: int
    groups: tuple[PhysicalGroup, ...]
    cells: Ints  # (m, corners) rows of the file's points


class Deviation(NamedTuple):
    """The greatest distance of straight elements from the curved shape that they approximate."""

    distance: float = 0.0
    point: tuple[float, ...] = ()


@dataclass(frozen=True, eq=False)
class GmshMesh:
    """The mesh that a user's file holds or describes."""

    dimension: int
    points: Floats  # (n, 3)
    blocks: tuple[ElementBlock, ...]  # of the body, and the named ones of one dimension less
    groups: tuple[PhysicalGroup, ...]  # of every dimension
    deviation: Deviation
    notes: tuple[str, ...] = ()
    is_script: bool = False  # if so, its mesh is already our own coarse one


def stack_padded(tables: list[Ints], width: int) -> Ints:
    wide = [np.pad(t, [(0, 0), (0, width - t.shape[1])], constant_values=ABSENT) for t in tables]
    return np.concatenate([np.empty((0, width), dtype=np.intp), *wide])


def unique_node_sets(rows: Ints) -> tuple[Ints, Ints]:
    """Return the first row with each distinct set of nodes, and the number of each row's set."""
    return first_rows(np.sort(rows, axis=1)[:, ::-1])


def _find_unassigned(file: GmshMesh, roles: Mapping[Any, Any]) -> ElementBlock | None:
    """Return a block of the body with an element that is in no group of `roles`, if any.

    Format 2 lists an element once for each of its groups, so another block may cover it.
    """
    blocks = [block for block in file.blocks if block.dimension == file.dimension]
    has_role = np.array([any(g in roles for g in block.groups or (None,)) for block in blocks])
    if has_role.all():
        return None
    owner = np.repeat(np.arange(len(blocks)), [len(block.cells) for block in blocks])
    cells = stack_padded([block.cells for block in blocks], 2**file.dimension)
    node_set = unique_node_sets(cells)[1]
    bare = owner[~np.isin(node_set, node_set[has_role[owner]])]
    return blocks[bare[0]] if len(bare) else None


def select_elements(file: GmshMesh, dimension: int, roles: Mapping[Any, Any]) -> tuple[Ints, Ints]:
    """Return the elements in the groups of `roles`, and each one's group, as an index into it.

    An element may be in several groups, or be listed twice, so long as they agree.
    """
    groups: list[PhysicalGroup | None] = list(roles)
    tables = [
        (block.cells, groups.index(group))
        for block in file.blocks
        for group in block.groups or (None,)
        if block.dimension == dimension and group in roles
    ]
    cells = stack_padded([table for table, _ in tables], 2**dimension)
    counts = [len(table) for table, _ in tables]
    group = np.repeat([index for _, index in tables], counts).astype(int)
    first, node_set = unique_node_sets(cells)
    value = np.array(list(roles.values()))[group]
    if len(clash := np.flatnonzero(value != value[first][node_set])):
        earlier, later = groups[group[first[node_set[clash[0]]]]], groups[group[clash[0]]]
        what = "ground" if dimension == file.dimension else "boundary"
        message = (
            f"{earlier} and {later} overlap, so some {what} has two names that disagree; "
            'make one of them "ignore" in mesh.groups'
        )
        raise CaseError(message, "overlap", "mesh.groups")
    first.sort()
    return cells[first], group[first]


@dataclass(frozen=True, eq=False)
class GroupRoles:
    """The roles of physical groups. A group that is in neither table is ignored."""

    materials: dict[PhysicalGroup | None, int]  # None stands for a file with no groups in its body
    supports: dict[PhysicalGroup, Support]
    notes: tuple[str, ...]


def assign_roles(file: GmshMesh, case: Case) -> GroupRoles:
    """Assign roles by `mesh.groups`, then by name. An unnamed group may get a default."""
    soils = {fold(name): index for index, name in enumerate(case.materials)}
    left, right = case.boundary.left or "fixed", case.boundary.right or "fixed"
    by_name = _SUPPORTS | {"left": left, "right": right}
    stated = _stated_roles(file, case, list(by_name))
    words = {g: stated.get(g, fold(g.name or str(g.number))) for g in file.groups}
    active = [group for group in file.groups if stated.get(group) != IGNORE]
    bodies = [group for group in active if group.dimension == file.dimension]
    sides = [group for group in active if group.dimension == file.dimension - 1]

    materials: dict[Any, int] = {g: soils[words[g]] for g in bodies if words[g] in soils}
    unknown, notes = [group for group in bodies if group not in materials], []
    _reject_named(unknown, "names no material", list(case.materials))
    if len(soils) == 1 and unknown:
        materials |= dict.fromkeys(unknown, 0)
        notes.append(
            f"The mesh file has no name for {_join(unknown)}, so the only material, "
            f"'{next(iter(case.materials))}', is used there. To confirm it, use mesh.groups."
        )
    elif unknown:
        notes.append(f"The mesh file has no name for {_join(unknown)}, which is ignored.")
    elif len(soils) == 1 and not bodies:
        materials[None] = 0
    supports = {group: by_name[words[group]] for group in sides if words[group] in by_name}
    if unknown := [group for group in sides if group not in supports]:
        notes.append(
            f"The mesh file has no name for {_join(unknown)}, so the defaults apply there: the "
            "base is fixed, the sides are fixed unless [boundary] says otherwise, and the rest is "
            f'free. To choose, write mesh.groups = {{ "{unknown[0].number}" = "roller" }}, '
            'or "fixed", "free" or "ignore".'
        )
    if bare := _find_unassigned(file, materials):
        raise CaseError(_no_material_message(bare, case, active), "missing_key", "mesh.groups")
    _reject_named(unknown, "names no boundary", list(by_name))
    return GroupRoles(materials, supports, tuple(notes))


def _stated_roles(file: GmshMesh, case: Case, supports: list[str]) -> dict[PhysicalGroup, str]:
    """Return the role that `mesh.groups` gives each group that it mentions."""
    assert case.mesh
    body, soils = file.dimension, [fold(name) for name in case.materials]
    stated: dict[PhysicalGroup, str] = {}

    def state(key: str, value: str) -> None:
        word, label = fold(value), f"mesh.groups: '{key}' = '{value}'"
        # Groups of different dimensions may share a name or a number; the value tells them apart.
        dimensions = [body] * (word in soils) + [body - 1] * (word in supports)
        dimensions = [*range(body - 1, -1, -1), body] if word == IGNORE else dimensions
        if not dimensions:
            hint = suggestion(word, [*case.materials, *supports, IGNORE])
            message = f"{label} is neither a material nor a support. {hint}"
            raise CaseError(message, "unknown_name", f"mesh.groups.{key}")
        matches = _find_groups(fold(key), file.groups)
        if not matches:
            names = dict.fromkeys(group.name or str(group.number) for group in file.groups)
            hint = suggestion(key, names) if names else "It has no physical groups at all."
            message = f"mesh.groups: the file has no group '{key}'. {hint}"
            raise CaseError(message, "unknown_name", f"mesh.groups.{key}")
        present = [dim for dim in dimensions if any(g.dimension == dim for g in matches)]
        if not present:
            problem = f"needs a physical {KINDS[dimensions[0]]}, but that is {_join(matches)}"
            raise CaseError(f"{label} {problem}", "conflict", f"mesh.groups.{key}")
        for group in matches:
            if group.dimension == present[0] and stated.setdefault(group, word) != word:
                message = f"mesh.groups makes {group} both '{stated[group]}' and '{word}'"
                raise CaseError(message, "conflict", f"mesh.groups.{key}")

    map_all(state, case.mesh.groups, case.mesh.groups.values())
    return stated


def _find_groups(key: str, groups: tuple[PhysicalGroup, ...]) -> list[PhysicalGroup]:
    """Find groups by name or, failing that, by number, as in "7" or "curve 7"."""
    if named := [group for group in groups if group.name and fold(group.name) == key]:
        return named
    return [g for g in groups if key.removeprefix(f"{KINDS[g.dimension]} ") == str(g.number)]


def _reject_named(unknown: list[PhysicalGroup], fault: str, choices: list[str]) -> None:
    """Reject a name that has no role, as it may be a misspelling or matter elsewhere."""
    if named := [group for group in unknown if group.name]:
        others = f" The same goes for {_join(named[1:])}." if named[1:] else ""
        message = (
            f"{named[0]} {fault}. {suggestion(fold(named[0].name), choices)} To say what it is, "
            f'write mesh.groups = {{ "{named[0].name}" = "{choices[0]}" }}, or "ignore".{others}'
        )
        raise CaseError(message, "unknown_name", "mesh.groups")


def _no_material_message(block: ElementBlock, case: Case, active: list[PhysicalGroup]) -> str:
    kind, choices = KINDS[block.dimension], ", ".join(case.materials)
    if numbered := [group for group in block.groups if group in active]:
        return (
            f"{numbered[0]} has no name; give it a material ({choices}), as in "
            f'mesh.groups = {{ "{numbered[0].number}" = "{next(iter(case.materials))}" }}'
        )
    if block.groups:
        return (
            f"ignoring {_join(list(block.groups))} leaves its elements with no material. "
            f'"ignore" removes no ground: give it one of {choices}, or take it out of the file'
        )
    part = f"{kind} {block.entity}" if block.entity else f"a {kind}"
    advice = f"put each {kind} in one, named after its material ({choices})"
    return f"{part} is in no physical group; {advice}"


def _join(groups: list[PhysicalGroup]) -> str:
    return shorten_list(list(map(str, groups)), 8)
