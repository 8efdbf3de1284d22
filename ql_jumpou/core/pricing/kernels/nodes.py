"""Reading an axis between its points.

Uneven nodes are read by the cubic through the nearest four, and beyond their ends as a straight
line. Values are then [row, node, state], and places are [line, state]. Each line reads the row that
`rows` names.
"""

from ...checks import Floats, Integers
from .jit import entry, inlined, runtime_int

NEIGHBOURS = 8
"""An even grid is read from so many points, which is as accurate as the sum across a kink."""


@inlined
def _first_node(nodes: Floats, place: float, guess: int) -> int:
    """The first of the four around a place. The last place's is a good guess."""
    first = guess
    while first > 0 and place < nodes[first + 1]:
        first -= 1
    while first < len(nodes) - 4 and place > nodes[first + 2]:
        first += 1
    return first


@inlined
def _weights(
    nodes: Floats, scales: Floats, first: int, place: float, slope: bool
) -> tuple[float, float, float, float]:
    """Those of four nodes in the value at a place, or in its slope."""
    a, b, c, d = (
        place - nodes[first],
        place - nodes[first + 1],
        place - nodes[first + 2],
        place - nodes[first + 3],
    )
    if a < 0.0:
        share = (1.0 if slope else a) / (a - b)
        return (0.0 if slope else 1.0) - share, share, 0.0, 0.0
    if d > 0.0:
        share = (1.0 if slope else c) / (c - d)
        return 0.0, 0.0, (0.0 if slope else 1.0) - share, share
    p, q, r, s = scales[first, 0], scales[first, 1], scales[first, 2], scales[first, 3]
    ab, cd = a * b, c * d
    if slope:
        return (
            p * (b * (c + d) + cd),
            q * (a * (c + d) + cd),
            r * (d * (a + b) + ab),
            s * (c * (a + b) + ab),
        )
    return p * b * cd, q * a * cd, r * ab * d, s * ab * c


@entry
def read_nodes(
    nodes: Floats,
    scales: Floats,
    values: Floats,
    rows: Integers,
    places: Floats,
    slope: bool,
    out: Floats,
) -> None:
    """Set `out` to the values at the places, or to their slopes.

    `scales` holds the inverse denominators of Lagrange's polynomials, for each four nodes.
    """
    n = runtime_int(0)
    for line in range(len(places)):
        own = values[rows[line]]
        for i in range(places.shape[1]):
            n = _first_node(nodes, places[line, i], n)
            a, b, c, d = _weights(nodes, scales, n, places[line, i], slope)
            out[line, i] = a * own[n, i] + b * own[n + 1, i] + c * own[n + 2, i] + d * own[n + 3, i]


@entry
def spread_over_nodes(
    nodes: Floats, scales: Floats, masses: Floats, rows: Integers, places: Floats, out: Floats
) -> None:
    """The transpose of `read_nodes`: add to `out` each place's mass, shared among its nodes."""
    n = runtime_int(0)
    for line in range(len(places)):
        own = out[rows[line]]
        for i in range(places.shape[1]):
            n, mass = _first_node(nodes, places[line, i], n), masses[line, i]
            a, b, c, d = _weights(nodes, scales, n, places[line, i], False)
            own[n, i] += a * mass
            own[n + 1, i] += b * mass
            own[n + 2, i] += c * mass
            own[n + 3, i] += d * mass


@entry
def read_points(values: Floats, firsts: Integers, weights: Floats, out: Floats) -> None:
    """Set `out` to weighted sums of neighbours on each line of an even grid, from the `firsts` on.

    Weights are [place, neighbour]. The two ends of a line are joined.
    """
    size = values.shape[1]
    for line in range(len(values)):
        own = values[line]
        for i in range(len(firsts)):
            total, first = 0.0, firsts[i]
            if first + NEIGHBOURS <= size:
                for k in range(NEIGHBOURS):
                    total += weights[i, k] * own[first + k]
            else:
                for k in range(NEIGHBOURS):
                    total += weights[i, k] * own[(first + k) % size]
            out[line, i] = total


@entry
def spread_over_points(masses: Floats, firsts: Integers, weights: Floats, out: Floats) -> None:
    """The transpose of `read_points`, which adds to `out`."""
    size = out.shape[1]
    for line in range(len(masses)):
        own = out[line]
        for i in range(len(firsts)):
            for k in range(NEIGHBOURS):
                point = firsts[i] + k
                own[point if point < size else point - size] += weights[i, k] * masses[line, i]
