"""Peak memory of a run on full-size scenes.

    python -m benchmarks.memory SCRATCH_FOLDER

It writes simulated Sentinel-2 products of 10980 x 10980 pixels for 30 dates, 1.2 GB in all.
Ten scenes are written in full, and each stands for three dates. Linux and macOS only.
"""

import argparse
import os
import subprocess
import sys
import time
from datetime import date, timedelta
from pathlib import Path

import numpy as np
import rasterio
from affine import Affine

from cropshare.core.observations import BANDS
from cropshare.core.simulate import Scenario, simulate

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


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("scratch", type=Path)
    scratch = parser.parse_args().scratch
    scratch.mkdir(parents=True, exist_ok=True)
    peak = peak_memory_gb(scratch)
    print(f"peak memory with one worker, on simulated full-size scenes: {peak:.2f} GB")
    sys.exit(peak > LIMIT_GB)


if __name__ == "__main__":
    main()
