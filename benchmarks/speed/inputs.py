"""Simulated segments, written once as compressed GeoTIFFs and kept in the scratch folder."""

from dataclasses import dataclass, replace
from pathlib import Path

import numpy as np
import rasterio
from affine import Affine

from cropshare.configs.study import load_study
from cropshare.core.observations import Observations
from cropshare.core.simulate import Scenario, season_dates, simulate, with_bad_weather
from cropshare.flows.plan import Plan, plan_run

_PER_ROW = 10  # segments, side by side on the ground
_STUDY = """\
simulated = true
region = "us-corn-belt"
[source]
path = "imagery"
[segments]
folders = true
pixel_m = {pixel_m}  # or a 10 m segment would be averaged to 20 m
"""
# The deflate layout that rasterio reads fastest, and so the hardest limit to be held against.
_LAYOUT = {"compress": "deflate", "tiled": True, "interleave": "band", "nodata": 0}


@dataclass(frozen=True)
class Size:
    name: str
    ground: Scenario
    segments: int  # in the long run; the short one has a tenth of them
    repeats: int  # of each whole run

    def scenario(self, number: int = 0) -> Scenario:
        """Each segment has its own fields and weather: equal ones would share stored results."""
        (west, north), (rows, columns) = self.ground.origin, self.ground.shape
        south, east = divmod(number, _PER_ROW)
        pixel_m = self.ground.pixel_m
        origin = west + east * columns * pixel_m, north - south * rows * pixel_m
        return with_bad_weather(replace(self.ground, seed=number, origin=origin))


SIZES = {
    "30m": Size("30 m, 12 dates", Scenario(), segments=100, repeats=3),
    "10m": Size(
        "10 m, 30 dates",
        Scenario(shape=(930, 1110), pixel_m=10, dates=season_dates(every_days=6)),
        segments=10,
        repeats=1,
    ),
}
QUICK = Size("quick", Scenario(shape=(100, 120)), segments=10, repeats=1)


def study_file(scratch: Path, size: Size, count: int) -> Path:
    """A study of the first `count` segments. Whatever is missing of them is simulated."""
    home = _home(scratch, size)
    study = home / f"first-{count}" / "study.toml"
    if not study.exists():
        for name in (f"{number:03}" for number in range(count)):
            if not (home / name).exists():
                _write_segment(simulate(size.scenario(int(name))).observations, home / "partial")
                (home / "partial").rename(home / name)
            links = study.with_name("imagery") / name
            links.mkdir(parents=True, exist_ok=True)
            for path in (home / name).iterdir():
                (links / path.name).unlink(missing_ok=True)
                (links / path.name).hardlink_to(path)
        study.write_text(_STUDY.format(pixel_m=size.ground.pixel_m))
    return study


def true_crops(scratch: Path, size: Size) -> np.ndarray:
    """The Crop of each of the first segment's samples."""
    path = _home(scratch, size) / "truth.npy"
    if not path.exists():
        np.save(path, simulate(size.scenario()).crops)
    return np.load(path)


def geotiffs(study: Path) -> list[Path]:
    return sorted(study.with_name("imagery").glob("*/*.tif"))


def bare_read(paths: list[Path]) -> None:
    """The limit: open each file and decompress its pixels, with no scaling and no checks."""
    with rasterio.Env():
        for path in paths:
            with rasterio.open(path) as file:
                file.read()


def planned(study: Path, folder: Path) -> Plan:
    return plan_run(load_study(study), folder)


def _home(scratch: Path, size: Size) -> Path:
    return scratch / size.name.replace(", ", "-").replace(" ", "")


def _write_segment(observations: Observations, folder: Path) -> None:
    grid = observations.layout.grid
    assert grid
    folder.mkdir(parents=True, exist_ok=True)
    shape = {"count": len(observations.bands), "height": grid.shape[0], "width": grid.shape[1]}
    place = {"crs": grid.crs, "transform": Affine(*grid.transform)}
    for day, values in zip(observations.dates, observations.reflectance, strict=True):
        counts = np.nan_to_num(np.clip(np.rint(values * 10_000), 1, 10_000)).astype(np.uint16)
        with rasterio.open(
            folder / f"{day}.tif", "w", "GTiff", dtype="uint16", **shape, **place, **_LAYOUT
        ) as file:
            file.write(counts.reshape(-1, *grid.shape))
            file.descriptions = observations.bands
