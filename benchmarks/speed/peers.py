"""Other tools that cut an image into regions. Each times its own work, and not its set-up."""

import importlib.util
import shutil
import subprocess
import time
import warnings
from collections.abc import Callable
from dataclasses import dataclass
from functools import partial
from pathlib import Path

import numpy as np
import rasterio
from affine import Affine

from benchmarks.speed.measuring import cost_of

LIMIT_S = 20  # for one call of a program

# From a scale to the (row, column) regions and the seconds they took. Larger scales give fewer.
Cut = Callable[[float], tuple[np.ndarray, float]]


@dataclass(frozen=True)
class Peer:
    name: str
    present: bool
    prepare: Callable[..., Cut]  # from a (feature, row, column) image and an empty folder
    scale: float  # where the search starts
    variants: tuple[dict[str, float], ...]  # its other settings; the purest is kept


def _in_process(work: Callable[[], np.ndarray]) -> tuple[np.ndarray, float]:
    with warnings.catch_warnings():
        warnings.filterwarnings("ignore", "Got image with third dimension")
        began = time.perf_counter()
        return work(), time.perf_counter() - began


def _felzenszwalb(image: np.ndarray, _: Path) -> Cut:
    from skimage.segmentation import felzenszwalb

    pixels = np.ascontiguousarray(image.transpose(1, 2, 0), dtype=np.float64)
    return lambda scale, **rest: _in_process(partial(felzenszwalb, pixels, scale, **rest))


def _slic(image: np.ndarray, _: Path) -> Cut:
    from skimage.segmentation import slic

    pixels = np.ascontiguousarray(image.transpose(1, 2, 0))
    return lambda scale, **rest: _in_process(
        partial(slic, pixels, max(int(image[0].size / scale), 1), convert2lab=False, **rest)
    )


def _grass(image: np.ndarray, folder: Path) -> Cut:
    source, result = _saved(image, folder / "image.tif"), folder / "regions.tif"
    subprocess.run(["grass", "-c", source, "-e", folder / "db"], check=True, capture_output=True)
    grass = ["grass", folder / "db" / "PERMANENT", "--exec"]
    cost_of([*grass, "r.in.gdal", f"input={source}", "output=image"])
    idle_s = min(cost_of([*grass, "g.version"]).seconds for _ in range(2))

    def cut(scale: float, minsize: int) -> tuple[np.ndarray, float]:
        settings = [f"threshold={min(scale, 0.99)}", f"minsize={minsize}", "memory=4000"]
        command = [*grass, "i.segment", "--overwrite", "group=image", "output=regions", *settings]
        taken = cost_of(command, limit_s=LIMIT_S).seconds
        cost_of([*grass, "r.out.gdal", "--overwrite", "-c", "input=regions", f"output={result}"])
        return _loaded(result), taken - idle_s

    return cut


def _orfeo(image: np.ndarray, folder: Path) -> Cut:
    # Its convergence threshold suits stored counts, not reflectance from 0 to 1.
    source, result = _saved(image * 1000, folder / "image.tif"), folder / "regions.tif"

    def run(source: Path, scale: float, minsize: int) -> float:
        command = ["otbcli_Segmentation", "-in", source, "-mode", "raster"]
        command += ["-mode.raster.out", result, "uint32", "-filter", "meanshift"]
        for name, value in {"spatialr": 3, "ranger": scale, "minsize": minsize}.items():
            command += [f"-filter.meanshift.{name}", value]
        return cost_of(command, {"ITK_GLOBAL_DEFAULT_NUMBER_OF_THREADS": "1"}, LIMIT_S).seconds

    speck = _saved(image[:, :8, :8] * 1000, folder / "speck.tif")
    idle_s = min(run(speck, 50, 1) for _ in range(2))

    def cut(scale: float, minsize: int) -> tuple[np.ndarray, float]:
        taken = run(source, scale, minsize)
        return _loaded(result), taken - idle_s

    return cut


def _saved(image: np.ndarray, path: Path) -> Path:
    count, height, width = image.shape
    place = {"crs": "EPSG:32615", "transform": Affine(30, 0, 450_000, 0, -30, 4_670_000)}
    with rasterio.open(path, "w", "GTiff", width, height, count, dtype="float32", **place) as file:
        file.write(image)
    return path


def _loaded(path: Path) -> np.ndarray:
    with rasterio.open(path) as file:
        return file.read(1)


_SKIMAGE = importlib.util.find_spec("skimage") is not None
_SMALLEST = ({"minsize": 1}, {"minsize": 4})
PEERS = (
    Peer(
        "scikit-image felzenszwalb",
        _SKIMAGE,
        _felzenszwalb,
        20,
        tuple({"sigma": sigma, "min_size": size} for sigma in (0, 0.5) for size in (1, 4, 8)),
    ),
    Peer(
        "scikit-image slic",
        _SKIMAGE,
        _slic,
        20,
        tuple({"compactness": c, "min_size_factor": 0.2} for c in (0.03, 0.1, 0.3)),
    ),
    Peer("GRASS i.segment", bool(shutil.which("grass")), _grass, 0.03, _SMALLEST),
    Peer(
        "Orfeo ToolBox mean-shift", bool(shutil.which("otbcli_Segmentation")), _orfeo, 30, _SMALLEST
    ),
)
