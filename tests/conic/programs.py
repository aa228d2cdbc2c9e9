"""Seeded cone programs whose optimum is known, because it was chosen first."""

import numpy as np
from scipy import sparse

from limitfe.conic.program import MATRIX_ENTRIES, SHARED, SIZES, Kind, Program, Sparsity

STORED = np.where(MATRIX_ENTRIES[:, 0] == MATRIX_ENTRIES[:, 1], 1, 2**0.5)


def plain(objective, matrix, right, kinds):
    objective, right = np.array(objective, float), np.array(right, float)
    matrix = np.array(matrix, float).reshape(len(right), len(objective))
    return Program(objective, sparse.csr_array(matrix), right, np.array(kinds))


def complementary(kind, rng):
    """Return a point of a cone and one of its dual, at right angles."""
    share = rng.uniform(0.5, 2, 3)
    if kind is Kind.FREE:
        return rng.normal(size=1), np.zeros(1)
    if kind is Kind.NONNEGATIVE:
        return np.array([share[:1], [0]])[rng.permutation(2)]
    if kind is Kind.MATRIX:
        axes, is_primal = np.linalg.qr(rng.normal(size=(3, 3)))[0], rng.random(3) < 0.6
        parts = [axes * (share * side) @ axes.T for side in (is_primal, ~is_primal)]
        return [part[tuple(MATRIX_ENTRIES.T)] * STORED for part in parts]
    tail = rng.normal(size=SIZES[kind] - 1)
    tail /= np.linalg.norm(tail)
    if rng.random() < 0.3:
        return np.append(1, tail / 2), np.zeros(SIZES[kind])
    return share[0] * np.append(1, tail), share[1] * np.append(1, -tail)


def chain(kinds, seed, points=40, labelled=True):
    """Return a program whose like points share rows with their neighbours, and its optimum.

    A point of several cones has a row of its own. Two free variables are shared by all.
    """
    rng = np.random.default_rng(seed)
    cones = [*kinds * points, Kind.FREE, Kind.FREE]
    x, z = np.hstack([complementary(kind, rng) for kind in cones])
    width = sum(SIZES[kind] for kind in kinds)
    point = np.append(np.arange(points).repeat(width), [SHARED] * 2)
    pairs = np.arange(points - 1).repeat(max(width // 2, 1))[:, None]
    holds = (point == pairs) | (point == pairs + 1 + (pairs % 7 == 0) * (points // 2))
    holds |= (point == SHARED) & (rng.random((len(pairs), 1)) < 0.3)
    own = (point == np.arange(points if len(kinds) > 1 else 0)[:, None]) | (point == SHARED)
    matrix = np.vstack([holds, own]) * rng.normal(size=(len(holds) + len(own), len(point)))
    objective = (matrix.T @ rng.normal(size=len(matrix)) - z) / points
    sparsity = Sparsity(point, point // 3, len(holds) + np.arange(len(own))) if labelled else None
    every = np.concatenate([[kind] * SIZES[kind] for kind in cones])
    return Program(objective, sparse.csr_array(matrix), matrix @ x, every, sparsity), objective @ x


def least_eigenvalue(kinds, vector):
    """Return how far inside its cones a vector is; negative if outside."""
    least = [vector[kinds == Kind.NONNEGATIVE], [np.inf]]
    for kind in (Kind.CONE, Kind.WIDE_CONE):
        cones = vector[kinds == kind].reshape(-1, SIZES[kind])
        least.append(cones[:, 0] - np.linalg.norm(cones[:, 1:], axis=1))
    entries = vector[kinds == Kind.MATRIX].reshape(-1, 6) / STORED
    matrices = np.zeros((len(entries), 3, 3))
    matrices[:, *MATRIX_ENTRIES.T] = entries
    return np.concatenate([*least, np.linalg.eigvalsh(matrices, "U")[:, 0]]).min()
