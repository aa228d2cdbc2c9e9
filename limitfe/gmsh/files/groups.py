"""What the physical groups of a Gmsh file mean: a material, a support, or nothing."""

from dataclasses import dataclass

from limitfe.case.diagnostics import CaseError, map_all, suggestion
from limitfe.case.schema import Case, Support
from limitfe.case.table import fold
from limitfe.gmsh.files.cells import uncovered
from limitfe.gmsh.files.contents import KINDS, Block, Contents, Group

IGNORE = "ignore"
_SUPPORTS: dict[str, Support] = {
    "fixed": "fixed",
    "base": "fixed",
    "bottom": "fixed",
    "roller": "roller",
    "free": "free",
    "surface": "free",
    "top": "free",
    "unbounded": "unbounded",
}


@dataclass(frozen=True, eq=False)
class Meanings:
    """Groups that are in neither table mean nothing."""

    materials: dict[Group | None, int]  # None stands for a file with no groups in its body
    supports: dict[Group, Support]
    notes: tuple[str, ...]


def interpret(contents: Contents, case: Case) -> Meanings:
    """`mesh.groups` speaks first, then a group's own name. A bare number may be guessed at."""
    soils = {fold(name): index for index, name in enumerate(case.materials)}
    held = _SUPPORTS | {
        "left": case.boundary.left or "fixed",
        "right": case.boundary.right or "fixed",
    }
    stated = _stated(contents, case, list(held))
    words = {
        group: stated.get(group, fold(group.name or str(group.number))) for group in contents.groups
    }
    live = [group for group in contents.groups if stated.get(group) != IGNORE]
    bodies = [group for group in live if group.dimension == contents.dimension]
    sides = [group for group in live if group.dimension == contents.dimension - 1]

    materials: dict[Group | None, int] = {g: soils[words[g]] for g in bodies if words[g] in soils}
    unknown, notes = [group for group in bodies if group not in materials], []
    _refuse_named(unknown, "names no material", list(case.materials))
    if len(soils) == 1 and unknown:
        materials |= dict.fromkeys(unknown, 0)
        notes.append(
            f"The mesh file has no name for {_listed(unknown)}, so the only material, "
            f"'{next(iter(case.materials))}', is used there. To confirm it, use mesh.groups."
        )
    elif unknown:
        notes.append(f"The mesh file has no name for {_listed(unknown)}, which is ignored.")
    elif len(soils) == 1 and not bodies:
        materials[None] = 0
    supports = {group: held[words[group]] for group in sides if words[group] in held}
    if unknown := [group for group in sides if group not in supports]:
        notes.append(
            f"The mesh file has no name for {_listed(unknown)}, so the defaults apply there: the "
            "base is fixed, the sides are fixed unless [boundary] says otherwise, and the rest is "
            f'free. To choose, write mesh.groups = {{ "{unknown[0].number}" = "roller" }}, '
            'or "fixed", "free" or "ignore".'
        )
    if bare := uncovered(contents, materials):
        raise CaseError(_without_material(bare, case, live), "missing_key", "mesh.groups")
    _refuse_named(unknown, "names no boundary", list(held))
    return Meanings(materials, supports, tuple(notes))


def _stated(contents: Contents, case: Case, supports: list[str]) -> dict[Group, str]:
    """The word that `mesh.groups` gives each group that it mentions."""
    assert case.mesh
    body, soils = contents.dimension, [fold(name) for name in case.materials]
    stated: dict[Group, str] = {}

    def state(key: str, value: str) -> None:
        word, label = fold(value), f"mesh.groups: '{key}' = '{value}'"
        # Groups of different dimensions may share a name or a number; the value tells them apart.
        ranks = [body] * (word in soils) + [body - 1] * (word in supports)
        ranks = [*range(body - 1, -1, -1), body] if word == IGNORE else ranks
        if not ranks:
            hint = suggestion(word, [*case.materials, *supports, IGNORE])
            message = f"{label} is neither a material nor a support. {hint}"
            raise CaseError(message, "unknown_name", f"mesh.groups.{key}")
        called = _called(fold(key), contents.groups)
        if not called:
            names = dict.fromkeys(group.name or str(group.number) for group in contents.groups)
            hint = suggestion(key, names) if names else "It has no physical groups at all."
            message = f"mesh.groups: the file has no group '{key}'. {hint}"
            raise CaseError(message, "unknown_name", f"mesh.groups.{key}")
        rank = next((rank for rank in ranks if any(g.dimension == rank for g in called)), None)
        if rank is None:
            message = f"{label} needs a physical {KINDS[ranks[0]]}, but that is {_listed(called)}"
            raise CaseError(message, "conflict", f"mesh.groups.{key}")
        for group in called:
            if group.dimension == rank and stated.setdefault(group, word) != word:
                message = f"mesh.groups makes {group} both '{stated[group]}' and '{word}'"
                raise CaseError(message, "conflict", f"mesh.groups.{key}")

    map_all(state, case.mesh.groups, case.mesh.groups.values())
    return stated


def _called(key: str, groups: tuple[Group, ...]) -> list[Group]:
    """By name; failing that by number, as in "7" or "curve 7"."""
    return [group for group in groups if group.name and fold(group.name) == key] or [
        group
        for group in groups
        if key in (str(group.number), f"{KINDS[group.dimension]} {group.number}")
    ]


def _refuse_named(unknown: list[Group], fault: str, choices: list[str]) -> None:
    """A name that means nothing here may be a misspelling, or mean much elsewhere."""
    if named := [group for group in unknown if group.name]:
        others = f" The same goes for {_listed(named[1:])}." if named[1:] else ""
        message = (
            f"{named[0]} {fault}. {suggestion(fold(named[0].name), choices)} To say what it is, "
            f'write mesh.groups = {{ "{named[0].name}" = "{choices[0]}" }}, or "ignore".{others}'
        )
        raise CaseError(message, "unknown_name", "mesh.groups")


def _without_material(block: Block, case: Case, live: list[Group]) -> str:
    kind, choices = KINDS[block.dimension], ", ".join(case.materials)
    if numbered := [group for group in block.groups if group in live]:
        return (
            f"{numbered[0]} has no name; give it a material ({choices}), as in "
            f'mesh.groups = {{ "{numbered[0].number}" = "{next(iter(case.materials))}" }}'
        )
    if block.groups:
        return (
            f"ignoring {_listed(list(block.groups))} leaves its elements with no material. "
            f'"ignore" removes no ground: give it one of {choices}, or take it out of the file'
        )
    where = "no physical group" if block.dimension == 2 else "0 physical groups"
    part = f"{kind} {block.entity}" if block.entity else f"a {kind}"
    return f"{part} is in {where}; put each {kind} in one, named after its material ({choices})"


def _listed(groups: list[Group]) -> str:
    more = f" and {len(groups) - 8} more" if groups[8:] else ""
    return ", ".join(map(str, groups[:8])) + more
