"""Deblocking and smoothing, which follow the decoding of all the slices."""

from .conventions import clip, sign
from .picture import Plane


def filter_plane(plane: Plane, slices: list[range], step: int, deblock: int, smooth: int) -> None:
    """Edges between slices come last, so that a decoder can do all the rest for each slice on its own."""
    limit = (21 * step * deblock + 2048) >> 12
    tops = {rows.start >> plane.chroma for rows in slices}
    between_slices = {(x, y) for x, y in plane.horizontal_edges if y in tops}
    deblock_vertical(plane, plane.vertical_edges, limit)
    deblock_horizontal(plane, plane.horizontal_edges - between_slices, limit)
    if smooth and not plane.chroma:
        for rows in slices:
            smooth_slice(plane, rows, min(62, (step * smooth + 16) >> 5))
    deblock_horizontal(plane, between_slices, limit)


def deblock_vertical(plane: Plane, edges: set[tuple[int, int]], limit: int) -> None:
    # Parallel edges are at least 4 apart and change 2 pixels on each side, so their order does not matter.
    for x, y in edges:
        a, b, c, d = plane.rows[y][x - 2 : x + 2]
        plane.rows[y][x - 2 : x + 2] = filter_edge(a, b, c, d, limit)


def deblock_horizontal(plane: Plane, edges: set[tuple[int, int]], limit: int) -> None:
    for x, y in edges:
        a, b, c, d = plane.rows[y - 2 : y + 2]
        a[x], b[x], c[x], d[x] = filter_edge(a[x], b[x], c[x], d[x], limit)


def filter_edge(a: int, b: int, c: int, d: int, limit: int) -> tuple[int, int, int, int]:
    """Deblock one line across the edge between b and c."""
    jump = a - 3 * b + 3 * c - d
    size = min(255, (3 * abs(jump) + 8) >> 4)
    # The correction fades out for large jumps, which are more likely real edges than coding errors.
    inner = max(0, min(size, limit, 2 * limit - (size >> 1)))
    outer = inner >> 1
    if jump < 0:
        inner, outer = -inner, -outer
    return clip(a + outer), clip(b + inner), clip(c - inner), clip(d - outer)


def smooth_slice(plane: Plane, rows: range, limit: int) -> None:
    def smoothed(x: int, y: int) -> int:
        total = 0
        for near_x, near_y in ((x, y - 1), (x, y + 1), (x - 1, y), (x + 1, y)):
            if 0 <= near_x < plane.width and near_y in rows:
                difference = plane.rows[near_y][near_x] - plane.rows[y][x]
                total += sign(difference) * max(0, min(abs(difference), limit - abs(difference)))
        return plane.rows[y][x] + ((total + 4) >> 3)

    for top in rows[::4]:
        columns = [x for x in range(plane.width) if (x // 4, top // 4) in plane.coded_cells]
        # A row of cells changes at once, so all of it is worked out before any is stored.
        changes = [(x, y, smoothed(x, y)) for x in columns for y in range(top, top + 4)]
        for x, y, value in changes:
            plane.rows[y][x] = value
