"""The elements of a Gmsh file as tables of nodes, each with the one meaning of its groups."""

from collections.abc import Mapping
from typing import Any

import numpy as np
from scipy.sparse import coo_array
from scipy.sparse.csgraph import connected_components

from limitfe.arrays import Ints
from limitfe.case.diagnostics import CaseError
from limitfe.gmsh.files.contents import Block, Contents, Group

ABSENT = -1  # pads the row of an element that has fewer corners than its table has columns


def padded(tables: list[Ints], width: int) -> Ints:
    wide = [np.pad(t, [(0, 0), (0, width - t.shape[1])], constant_values=ABSENT) for t in tables]
    return np.concatenate([np.empty((0, width), dtype=np.intp), *wide])


def same_nodes(rows: Ints) -> tuple[Ints, Ints]:
    """The first row with each distinct set of nodes, and each row's place among those sets."""
    rows = np.sort(rows, axis=1)
    order = np.lexsort(rows.T)
    is_new = np.ones(len(rows), dtype=bool)
    is_new[1:] = np.any(rows[order[1:]] != rows[order[:-1]], axis=1)
    place = np.empty(len(rows), dtype=np.intp)
    place[order] = np.cumsum(is_new) - 1
    return order[is_new], place


def clusters(count: int, pairs: Ints) -> Ints:
    """(count,) a number for each cluster of the items that `pairs` (n, 2) join."""
    graph = coo_array((np.ones(len(pairs)), pairs.T), shape=(count, count))
    return connected_components(graph, directed=False)[1].astype(np.intp)


def uncovered(contents: Contents, meaning: Mapping[Any, Any]) -> Block | None:
    """A block of the body with an element that is in no group that has a `meaning`.

    Format 2 lists an element once for each of its groups, so another block may cover it.
    """
    blocks = [block for block in contents.blocks if block.dimension == contents.dimension]
    means = np.array([any(g in meaning for g in block.groups or (None,)) for block in blocks])
    if means.all():
        return None
    owner = np.repeat(np.arange(len(blocks)), [len(block.cells) for block in blocks])
    place = same_nodes(padded([block.cells for block in blocks], 2**contents.dimension))[1]
    bare = owner[~np.isin(place, place[means[owner]])]
    return blocks[bare[0]] if len(bare) else None


def elements(contents: Contents, dimension: int, meaning: Mapping[Any, Any]) -> tuple[Ints, Ints]:
    """The elements in the groups that have a `meaning`, and the place in it of a group of each.

    An element may be in several groups, or be listed twice, so long as they agree.
    """
    groups: list[Group | None] = list(meaning)
    found = [
        (block.cells, groups.index(group))
        for block in contents.blocks
        for group in block.groups or (None,)
        if block.dimension == dimension and group in meaning
    ]
    cells = padded([table for table, _ in found], 2**dimension)
    group = np.repeat([index for _, index in found], [len(table) for table, _ in found]).astype(int)
    first, place = same_nodes(cells)
    value = np.array(list(meaning.values()))[group]
    if len(clash := np.flatnonzero(value != value[first][place])):
        one, other = groups[group[first[place[clash[0]]]]], groups[group[clash[0]]]
        what = "ground" if dimension == contents.dimension else "boundary"
        message = (
            f"{one} and {other} overlap, so some {what} has two names that disagree; "
            'make one of them "ignore" in mesh.groups'
        )
        raise CaseError(message, "overlap", "mesh.groups")
    first.sort()
    return cells[first], group[first]
