"""The outlines of numbered regions. GDAL's polygoniser gives the same, several times as slowly."""

import numba
import numpy as np
from numpy.typing import NDArray


def trace_rings(
    index: NDArray[np.int32],
) -> tuple[NDArray[np.int32], NDArray[np.intp], NDArray[np.intp]]:
    """Closed rings round each region of an image, its outer one first and then its holes.

    Regions are numbered from 0, each is one piece joined by pixels' sides, and -1 is none. Gives
    the (column, row) corners, where each ring starts among them, and where each region starts
    among the rings. Both kinds of start end with the total.

    >>> corners, rings, regions = trace_rings(np.array([[0, 0]], dtype=np.int32))
    >>> corners.tolist(), rings.tolist(), regions.tolist()
    ([[2, 0], [2, 1], [0, 1], [0, 0], [2, 0]], [0, 5], [0, 1])
    """
    padded = np.pad(index, 1, constant_values=-1)
    places, ends, owners = _trace(padded.ravel(), padded.shape[1])
    order = np.argsort(owners, kind="stable")
    lengths = np.diff(ends, prepend=0)[order]
    rings = np.append(0, lengths.cumsum())
    places = places[np.arange(rings[-1]) + np.repeat(ends[order] - rings[1:], lengths)]
    rows, columns = np.divmod(places, padded.shape[1])
    regions = np.append(0, np.bincount(owners).cumsum())
    return np.column_stack([columns - 1, rows - 1]), rings, regions


@numba.njit(cache=True, nogil=True)
def _trace(
    image: NDArray[np.int32], width: int
) -> tuple[NDArray[np.int32], NDArray[np.int32], NDArray[np.int32]]:
    """Walk each boundary with its region on the right. A corner is known by the pixel after it."""
    forward = (1, width, -1, -width)  # east, south, west, north
    corner_ahead = (1, width + 1, width, 0)
    places = np.empty(5 * len(image), dtype=np.int32)  # enough for a ring round every pixel
    ends, owners = np.empty(len(image), dtype=np.int32), np.empty(len(image), dtype=np.int32)
    top_walked = np.zeros(len(image), dtype=np.bool_)
    found = rings = 0
    for start in range(width, len(image)):
        own = image[start]
        if own < 0 or image[start - width] == own or top_walked[start]:
            continue
        pixel, way, first = start, 0, found
        while way or not top_walked[pixel]:
            top_walked[pixel] |= way == 0
            ahead, left = pixel + forward[way], (way + 3) % 4
            # Crossing where two pixels meet at a corner keeps a ring from touching itself.
            turns_left = image[ahead + forward[left]] == own
            if not turns_left and image[ahead] == own:
                pixel = ahead
                continue
            places[found] = pixel + corner_ahead[way]
            found += 1
            pixel, way = (ahead + forward[left], left) if turns_left else (pixel, (way + 1) % 4)
        places[found] = places[first]
        found += 1
        ends[rings], owners[rings] = found, own
        rings += 1
    return places[:found], ends[:rings], owners[:rings]
