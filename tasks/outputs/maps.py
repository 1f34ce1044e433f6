"""A segment's crop raster and field polygons."""

import io
import warnings
from array import array
from itertools import chain
from pathlib import Path

import numpy as np
import pyogrio.raw
import rasterio.features
import shapely
from affine import Affine
from numpy.typing import NDArray
from rasterio.errors import NotGeoreferencedWarning
from rasterio.io import MemoryFile

from cropshare.core.crops import MAP_CODES, Crop, Step
from cropshare.tasks.files import write_bytes
from cropshare.tasks.outputs.palette import rgb
from cropshare.tasks.results import SegmentResults


def write_crop_raster(path: Path, results: SegmentResults, simulated: bool) -> None:
    """A cloud-optimised GeoTIFF of each target's largest class."""
    grid = results.layout.grid
    assert grid
    codes = np.array([MAP_CODES[crop] for crop in Crop], dtype=np.uint8)
    by_target = np.append(codes[results.enumeration.fractions.argmax(axis=1)], np.uint8(0))
    profile = {"height": grid.shape[0], "width": grid.shape[1], "count": 1, "dtype": "uint8"}
    place = {"crs": grid.crs, "transform": Affine(*grid.transform), "nodata": 0}
    with warnings.catch_warnings(), MemoryFile() as memory:
        warnings.simplefilter("ignore", NotGeoreferencedWarning)
        with memory.open(
            driver="COG", compress="deflate", resampling="mode", **profile, **place
        ) as tif:
            tif.write(by_target[results.targets.index].reshape(grid.shape), 1)
            tif.write_colormap(1, {0: (0, 0, 0, 0)} | {MAP_CODES[c]: (*rgb(c), 255) for c in Crop})
            tif.set_band_description(1, "crop (simulated)" if simulated else "crop")
            tif.update_tags(**{f"class_{MAP_CODES[crop]}": crop.key for crop in Crop})
        write_bytes(path, memory.read())


def write_fields(path: Path, results: SegmentResults, simulated: bool) -> None:
    """A GeoPackage with a polygon for each target."""
    grid, targets, labels = results.layout.grid, results.targets, results.classification
    assert grid
    fractions = results.enumeration.fractions
    areas = targets.weight if results.layout.area_ha is not None else targets.weight * np.nan
    columns = {
        "target": np.arange(len(fractions)),
        "crop": np.array([crop.key for crop in Crop], dtype=object)[fractions.argmax(axis=1)],
        "step": np.array([step.key for step in Step], dtype=object)[labels.step],
        "confidence": labels.confidence.astype(float).round(3),
        "corn_fraction": fractions[:, Crop.CORN].astype(float).round(4),
        "soybean_fraction": fractions[:, Crop.SOYBEAN].astype(float).round(4),
        "area_ha": areas.round(4),
        "big": targets.big,
    }
    polygons = _polygons(targets.index.reshape(grid.shape), Affine(*grid.transform))
    buffer = io.BytesIO()
    with warnings.catch_warnings():
        warnings.filterwarnings("ignore", "'crs' was not provided")
        pyogrio.raw.write(
            buffer,
            shapely.to_wkb(polygons),
            list(columns.values()),
            list(columns),
            layer="fields",
            driver="GPKG",
            geometry_type="Polygon",
            crs=grid.crs,
            layer_options={"DESCRIPTION": "simulated"} if simulated else None,
        )
    write_bytes(path, buffer.getvalue())


def _polygons(index: NDArray[np.int32], transform: Affine) -> NDArray[np.object_]:
    """One polygon a target, in target order: each target is one connected piece."""
    numbers = array("d")  # x, y, x, y: a list of pairs would keep the garbage collector busy
    ring_ends, polygon_ends, order = [0], [0], []
    for shape, target in rasterio.features.shapes(index, index >= 0, transform=transform):
        for ring in shape["coordinates"]:
            numbers.extend(chain.from_iterable(ring))
            ring_ends.append(len(numbers) // 2)
        polygon_ends.append(len(ring_ends) - 1)
        order.append(target)
    offsets = (np.array(ring_ends), np.array(polygon_ends))
    points = np.frombuffer(numbers).reshape(-1, 2)
    polygons = shapely.from_ragged_array(shapely.GeometryType.POLYGON, points, offsets)
    return polygons[np.argsort(order)]
