"""The map of the land: mile-square sections cut into parcels, under roads, farms and streams."""

from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray

from cropshare.core.simulate.covers import Cover
from cropshare.core.simulate.scenario import Scenario

SECTION_M = 1609.344
_ROAD_WIDTH_M = 20.0
_STREAM_WIDTH_M = 14.0
_STREAM_SPACING_M = 7000.0
_FARMSTEADS_PER_SECTION = 2
_PONDS_PER_SECTION = 0.12


@dataclass(frozen=True, slots=True)
class PatchMap:
    """Patches of uniform land, drawn on cells finer than the pixels."""

    cells: NDArray[np.int32]  # (row, column) patch numbers
    covers: tuple[Cover, ...]  # by patch number


def draw_patches(scenario: Scenario, cells_per_pixel: int) -> PatchMap:
    canvas = _Canvas(scenario, cells_per_pixel)
    canvas.draw_parcels()
    if scenario.farmsteads:
        canvas.draw_farmsteads()
    if scenario.streams:
        canvas.draw_streams()
    if scenario.ponds:
        canvas.draw_ponds()
    if scenario.roads:
        canvas.draw_roads()
    return PatchMap(canvas.cells, tuple(canvas.covers))


class _Canvas:
    """Positions are metres south and east of a section corner that lies beyond the scene."""

    def __init__(self, scenario: Scenario, cells_per_pixel: int) -> None:
        self.scenario = scenario
        cell_m = scenario.pixel_m / cells_per_pixel
        offsets = scenario.random("sections").uniform(0, SECTION_M, 2)
        self.south, self.east = (
            offset + (np.arange(pixels * cells_per_pixel) + 0.5) * cell_m
            for offset, pixels in zip(offsets, scenario.shape, strict=True)
        )
        self.cells = np.zeros((len(self.south), len(self.east)), dtype=np.int32)
        self.covers: list[Cover] = []

    def draw_parcels(self) -> None:
        rng = self.scenario.random("parcels")
        sizes: list[int] = []
        for north, west in self._sections():
            window = self._window(north, west, SECTION_M, SECTION_M)
            rows, columns = np.mgrid[window].reshape(2, -1)
            box = np.array([[north, north + SECTION_M], [west, west + SECTION_M]])
            for parcel in self._split(rows, columns, box, rng):
                self.cells[parcel] = len(sizes)
                sizes.append(len(parcel[0]))
        self.covers = _sow(np.array(sizes), self.scenario)

    def _split(
        self,
        rows: NDArray[np.int64],
        columns: NDArray[np.int64],
        box: NDArray[np.float64],
        rng: np.random.Generator,
    ) -> Iterator[tuple[NDArray[np.int64], NDArray[np.int64]]]:
        """Cut a box across its longer side, again and again, until the parts are field-sized."""
        if not len(rows):
            return
        irregular = self.scenario.irregular_fields
        sides = box[:, 1] - box[:, 0]
        largest_ha = 1.4 * self.scenario.field_ha * (rng.lognormal(0, 0.5) if irregular else 1)
        if sides.prod() / 1e4 <= largest_ha:
            yield rows, columns
            return
        axis = int(np.argmax(sides * (rng.uniform(0.7, 1.3, 2) if irregular else 1)))
        part = rng.uniform(0.3, 0.7) if irregular and rng.random() < 0.6 else 0.5
        cut = box[axis, 0] + part * sides[axis]
        position = (self.south[rows], self.east[columns])
        across = position[axis]
        if irregular and rng.random() < 0.2:
            along = position[1 - axis] / sides[1 - axis]
            bend = np.sin(along * rng.uniform(2, 7) + rng.uniform(0, 2 * np.pi))
            across = across + 0.1 * sides[axis] * bend
        for moved_edge, kept in ((1, across < cut), (0, across >= cut)):
            half = box.copy()
            half[axis, moved_edge] = cut
            yield from self._split(rows[kept], columns[kept], half, rng)

    def draw_farmsteads(self) -> None:
        rng = self.scenario.random("farmsteads")
        for north, west in self._sections():
            for _ in range(_FARMSTEADS_PER_SECTION):
                along = rng.uniform(100, SECTION_M - 300)
                corner = (north, west + along) if rng.random() < 0.5 else (north + along, west)
                height, width = rng.uniform(80, 170, 2)
                self.cells[self._window(*corner, height, width)] = self._add(Cover.FARMSTEAD)

    def draw_streams(self) -> None:
        rng = self.scenario.random("streams")
        height = self.south[-1] - self.south[0]
        count = max(1, round(height / _STREAM_SPACING_M))
        east = self.east - self.east.mean()

        def wave(length_m: float) -> NDArray[np.float64]:
            return np.sin(2 * np.pi * (east / (length_m * rng.uniform(0.8, 1.2)) + rng.random()))

        for stream in range(count):
            course = self.south[0] + height * (stream + rng.uniform(0.25, 0.75)) / count
            course += rng.uniform(-0.4, 0.4) * east + 350 * wave(5200) + 110 * wave(1400)
            distance = np.abs(self.south[:, None] - (course + 35 * wave(430)))
            bank_m = 65 + 30 * wave(2300) + 20 * wave(700)
            self.cells[distance < bank_m] = self._add(Cover.WOODS)
            self.cells[distance < _STREAM_WIDTH_M / 2] = self._add(Cover.WATER)

    def draw_ponds(self) -> None:
        rng = self.scenario.random("ponds")
        for north, west in self._sections():
            if rng.random() >= _PONDS_PER_SECTION:
                continue
            rows, columns = self._window(north, west, SECTION_M, SECTION_M)
            centre_south, centre_east = rng.uniform(350, SECTION_M - 350, 2)
            offset = self.south[rows, None] - north - centre_south
            offset = offset + 1j * (self.east[columns] - west - centre_east)
            turn = np.angle(offset) + rng.uniform(0, 2 * np.pi)
            shore = rng.uniform(80, 200) * (1 + 0.25 * np.sin(2 * turn) + 0.12 * np.cos(3 * turn))
            self.cells[rows, columns][np.abs(offset) < shore] = self._add(Cover.WATER)

    def draw_roads(self) -> None:
        road = self._add(Cover.ROAD)
        self.cells[self.south % SECTION_M < _ROAD_WIDTH_M] = road
        self.cells[:, self.east % SECTION_M < _ROAD_WIDTH_M] = road

    def _add(self, cover: Cover) -> int:
        self.covers.append(cover)
        return len(self.covers) - 1

    def _sections(self) -> Iterator[tuple[float, float]]:
        for row in range(int(self.south[-1] // SECTION_M) + 1):
            for column in range(int(self.east[-1] // SECTION_M) + 1):
                yield row * SECTION_M, column * SECTION_M

    def _window(self, north: float, west: float, height: float, width: float) -> tuple[slice, ...]:
        return (
            slice(*np.searchsorted(self.south, [north, north + height])),
            slice(*np.searchsorted(self.east, [west, west + width])),
        )


def _sow(sizes: NDArray[np.int64], scenario: Scenario) -> list[Cover]:
    """Deal the parcels out in random order, so that each cover gets its share of the area."""
    covers = [cover for cover in Cover if scenario.mix.get(cover, 0) > 0]
    limits = np.cumsum([scenario.mix[cover] for cover in covers])
    order = scenario.random("sowing").permutation(len(sizes))
    middles = np.empty(len(sizes))
    middles[order] = (np.cumsum(sizes[order]) - sizes[order] / 2) / sizes.sum()
    return [covers[index] for index in np.searchsorted(limits / limits[-1], middles)]
