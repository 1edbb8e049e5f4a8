"""Reads robots' pose graphs from g2o files, and finds their chordal start."""

from pathlib import Path
from typing import NamedTuple

import numpy as np
from scipy import sparse
from scipy.sparse.linalg import splu
from scipy.spatial.transform import Rotation

from . import files


class Edges(NamedTuple):
    """Measurements of pose j from pose i. Each has one weight for its turn and one for its move."""

    i: np.ndarray
    j: np.ndarray
    turns: np.ndarray
    moves: np.ndarray
    turn_weights: np.ndarray
    move_weights: np.ndarray


class Graph(NamedTuple):
    """With R the transposed rotations, stacked, the errors are `a @ R` and `b @ R + c @ T`."""

    a: sparse.csr_array
    b: sparse.csr_array
    c: sparse.csr_array
    rotations: np.ndarray  # the start
    positions: np.ndarray


def read(data: Path | None, name: str) -> Graph:
    return graph_of(files.read(data, "g2o", f"{name}.g2o", parse))


def parse(content: bytes) -> Edges:
    rows = [line.split()[1:] for line in files.lines_of(content) if line.startswith("EDGE")]
    if {len(row) for row in rows} not in ({11}, {30}):
        raise ValueError("it needs lines EDGE_SE2 with 11 numbers, or EDGE_SE3:QUAT with 30")
    table = np.array(rows, float)
    i, j = table[:, :2].astype(int).T
    if table.shape[1] == 11:
        turns, w = Rotation.from_euler("z", table[:, 4:5]).as_matrix()[:, :2, :2], table[:, 5:].T
        move_weights = 2 * (w[0] * w[3] - w[1] ** 2) / (w[0] + w[3])
        return Edges(i, j, turns, table[:, 2:4], w[5], move_weights)
    information, (r, c) = np.zeros((len(table), 6, 6)), np.triu_indices(6)
    information[:, r, c] = information[:, c, r] = table[:, 9:]
    of_moves, of_turns = (
        np.linalg.trace(np.linalg.inv(information[:, part, part]))
        for part in (slice(3), slice(3, 6))
    )
    turns = Rotation.from_quat(table[:, 5:9]).as_matrix()
    return Edges(i, j, turns, table[:, 2:5], 1.5 / of_turns, 3 / of_moves)


def least_squares(matrix: sparse.csr_array, target: np.ndarray) -> np.ndarray:
    return splu((matrix.T @ matrix).tocsc()).solve(matrix.T @ target)


def graph_of(edges: Edges) -> Graph:
    i, j = edges.i, edges.j
    n, (m, d) = max(i.max(), j.max()) + 1, edges.moves.shape

    def at(nodes: np.ndarray, blocks: np.ndarray) -> sparse.csr_array:
        shape = m * blocks.shape[1], n * blocks.shape[2]
        return sparse.bsr_array((blocks.copy(), nodes, np.arange(m + 1)), shape=shape).tocsr()

    turn, move = (np.sqrt(w)[:, None, None] for w in (edges.turn_weights, edges.move_weights))
    a = at(j, turn * np.eye(d)) - at(i, turn * edges.turns.mT)
    b, c = -at(i, move * edges.moves[:, None]), at(j, move) - at(i, move)

    # The chordal start: fit free matrices with the first pose fixed, and round them to rotations.
    free = np.r_[np.eye(d), least_squares(a[:, d:], -a[:, :d].toarray())]
    u, _, vt = np.linalg.svd(free.reshape(n, d, d))
    u[:, :, -1] *= np.linalg.det(u @ vt)[:, None]
    rotations = (u @ vt).reshape(-1, d)
    positions = np.r_[np.zeros((1, d)), least_squares(c[:, 1:], -b @ rotations)]
    return Graph(a, b, c, rotations, positions)
