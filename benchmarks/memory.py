"""Peak memory of a run on full-size scenes, and the cost of reading a plain folder.

    python -m benchmarks.memory SCRATCH_FOLDER

It writes simulated Sentinel-2 products of 10980 x 10980 pixels for 30 dates, 1.2 GB in all.
Ten scenes are written in full, and each stands for three dates. Linux and macOS only.
"""

import argparse
import os
import subprocess
import sys
import time
from collections.abc import Callable
from datetime import date, timedelta
from pathlib import Path

import numpy as np
import rasterio
from affine import Affine

from cropshare.configs.study import Study
from cropshare.core.observations import BANDS
from cropshare.core.simulate import Scenario, simulate
from cropshare.tasks.sources import open_source

SIDE_M = 109_800
LIMIT_GB = 1.5
DATES = [date(2023, 4, 20) + timedelta(days=6 * step) for step in range(30)]
FILES = (
    "B02_10m",
    "B03_10m",
    "B04_10m",
    "B05_20m",
    "B06_20m",
    "B07_20m",
    "B08_10m",
    "B11_20m",
    "B12_20m",
)


def profile(pixel_m: int, shape: tuple[int, ...], **options: object) -> dict[str, object]:
    at = Affine(pixel_m, 0, 399_960, 0, -pixel_m, 4_700_040)
    size = {"height": shape[-2], "width": shape[-1], "count": 1, "dtype": "uint16"}
    return {"driver": "GTiff", "crs": "EPSG:32615", "transform": at, **size, **options}


def write_band(path: Path, patch: np.ndarray, pixel_m: int) -> None:
    """Repeat a patch of 60 m pixels across a whole tile."""
    side, zoom = SIDE_M // pixel_m, 60 // pixel_m
    fine = patch.repeat(zoom, 0).repeat(zoom, 1)
    strip = np.tile(fine, side // fine.shape[1] + 1)[:, :side]
    options = {
        "tiled": True,
        "blockxsize": 512,
        "blockysize": 512,
        "compress": "zstd",
        "zstd_level": 1,
    }
    with rasterio.open(path, "w", **profile(pixel_m, (side, side), **options)) as file:
        for top in range(0, side, len(strip)):
            rows = strip[: side - top]
            file.write(rows, 1, window=((top, top + len(rows)), (0, side)))


def write_products(folder: Path) -> None:
    scenario = Scenario(shape=(256, 256), pixel_m=60, dates=tuple(DATES[1::3]), bands=BANDS)
    seen = simulate(scenario).observations
    stored = np.rint(seen.reflectance * 10_000 + 1000).astype("uint16").reshape(10, -1, 256, 256)
    first: dict[str, Path] = {}
    for step, day in enumerate(DATES):
        stamp = f"{day:%Y%m%d}T165849"
        product = folder / f"S2B_MSIL2A_{stamp}_N0509_R069_T15TVG_{stamp}.SAFE"
        product.mkdir(parents=True)
        layers = [*stored[step // 3], np.full((256, 256), 4, "uint16")]
        for name, patch in zip((*FILES, "SCL_20m"), layers, strict=True):
            path = product / f"T15TVG_{stamp}_{name}.tif"
            if step % 3:
                path.hardlink_to(first[name])
            else:
                write_band(path, patch, int(name[-3:-1]))
                first[name] = path


def peak_memory_gb(scratch: Path) -> float:
    if not (scratch / "products").exists():
        write_products(scratch / "partial")
        (scratch / "partial").rename(scratch / "products")
    study = scratch / "study.toml"
    study.write_text('simulated = true\n[source]\npath = "products"\n[segments]\nsample = 3\n')
    out = scratch / f"out-{time.time_ns()}"
    command = [sys.executable, "-m", "cropshare", "run", study, "--out", out, "--workers", "1"]
    # A child starts with its parent's high-water mark, so a small process launches the run.
    launcher = (
        "import resource, subprocess, sys; subprocess.run(sys.argv[1:], check=True, stdout=2); "
        "print(resource.getrusage(resource.RUSAGE_CHILDREN).ru_maxrss)"
    )
    peak = int(subprocess.check_output([sys.executable, "-c", launcher, *map(os.fspath, command)]))
    return peak * (1 if sys.platform == "darwin" else 1024) / 1e9


def best_seconds(work: Callable[[], object], repeats: int = 5) -> float:
    times = []
    for _ in range(repeats):
        start = time.process_time()
        work()
        times.append(time.process_time() - start)
    return min(times)


def reading_costs(scratch: Path) -> dict[str, float]:
    """For 100 sub-folders of 12 files, each the paper's segment."""
    folder = scratch / "plain"
    seen = simulate(Scenario()).observations
    if not folder.exists():
        (folder / "000").mkdir(parents=True)
        for day, values in zip(seen.dates, seen.reflectance, strict=True):
            stored = np.rint(values * 10_000).astype("int16").reshape(6, 310, 370)
            options = {"count": 6, "dtype": "int16", "nodata": -9999, "compress": "deflate"}
            with rasterio.open(
                folder / "000" / f"{day}.tif", "w", **profile(30, stored.shape, **options)
            ) as file:
                file.write(stored)
                file.descriptions = seen.bands
        for number in range(1, 100):
            (folder / f"{number:03}").mkdir()
            for path in (folder / "000").iterdir():
                (folder / f"{number:03}" / path.name).hardlink_to(path)

    def reopen() -> list:
        source = open_source(Study(source={"path": folder}), scratch / "memo" / "store" / "sources")
        return source.segments(seen.dates[0], seen.dates[-1])

    def bare_read() -> None:
        for path in (folder / "000").iterdir():
            with rasterio.open(path) as file:
                file.read(out_dtype="float32")

    segment, bare = reopen()[0], best_seconds(bare_read)
    return {
        "load one segment / a bare rasterio read of it": best_seconds(segment.load) / bare,
        "reopen 100 unchanged segments / the same bare read": best_seconds(reopen) / bare,
        "that bare read, in CPU seconds": bare,
    }


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("scratch", type=Path)
    parser.add_argument("--only", choices=["memory", "reading"])
    arguments = parser.parse_args()
    arguments.scratch.mkdir(parents=True, exist_ok=True)
    if arguments.only != "memory":
        for name, figure in reading_costs(arguments.scratch).items():
            print(f"{name}: {figure:.2f}")
    if arguments.only != "reading":
        peak = peak_memory_gb(arguments.scratch)
        print(f"peak memory with one worker, on simulated full-size scenes: {peak:.2f} GB")
        sys.exit(peak > LIMIT_GB)


if __name__ == "__main__":
    main()
