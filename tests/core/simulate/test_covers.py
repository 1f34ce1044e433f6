"""The simulated spectra, held against the calendar and against real class medians."""

from datetime import date

import numpy as np
import pandas as pd
import pytest
import rasterio

from cropshare.core.simulate.covers import Cover, Growth, reflectance_of

TYPICAL = Growth(np.zeros(1), np.zeros(1), np.ones((1, 6)), np.ones((1, 6)))
DAYS = np.arange(90, 320)


def spectrum(cover, month, day):
    return reflectance_of(cover, date(2021, month, day).timetuple().tm_yday, TYPICAL)[0]


def greenness(cover):
    season = np.array([reflectance_of(cover, day, TYPICAL)[0] for day in DAYS])
    return season[:, 3] - season[:, 2]


@pytest.mark.parametrize(
    ("cover", "rise", "peak", "fall"),
    [(Cover.CORN, 166, 198, 255), (Cover.SOYBEAN, 182, 219, 260), (Cover.WHEAT, 102, 132, 167)],
)
def test_crops_keep_the_corn_belt_calendar(cover, rise, peak, fall):
    green = greenness(cover)
    over_half = DAYS[green > (green.max() + greenness(Cover.FALLOW)[0]) / 2]

    found = over_half[0], DAYS[green.argmax()], over_half[-1]
    assert found == pytest.approx((rise, peak, fall), abs=7)


def test_hay_is_cut_three_times():
    assert (np.diff(greenness(Cover.HAY)) < -0.15).sum() == 3


def test_peak_spectra_are_near_arkansas_medians(real_data):
    points = pd.read_csv(real_data("arkansas-south-2021") / "series.csv.gz")
    for code, when, simulated in [
        (1, "2021-07-11", spectrum(Cover.CORN, 7, 20)),
        (5, "2021-08-01", spectrum(Cover.SOYBEAN, 8, 25)),
        (26, "2021-04-21", spectrum(Cover.WHEAT, 5, 10)),
    ]:
        columns = [f"{band}_{when}" for band in ("B02", "B03", "B04", "B08", "B11", "B12")]
        real = points.loc[points["cdl_raw"] == code, columns].median().to_numpy() / 1e4
        assert simulated == pytest.approx(real, abs=0.03)


def test_september_spectra_are_near_north_dakota_medians(real_data):
    folder = real_data("north-dakota-landsat-2015")

    def read(pattern):
        tiles = []
        for path in sorted(folder.glob(pattern)):
            with rasterio.open(path) as raster:
                tiles.append(raster.read(1))
        return np.array(tiles)

    with pytest.warns(rasterio.errors.NotGeoreferencedWarning):
        codes = read("target/*.tif")
        bands = np.array([read(f"input_32bit/*_{band}.tif") for band in range(2, 8)]) / 1e4
    # Each crop is compared at the date when ours is about as ripe.
    for code, simulated in (1, spectrum(Cover.CORN, 8, 28)), (5, spectrum(Cover.SOYBEAN, 9, 17)):
        assert simulated == pytest.approx(np.median(bands[:, codes == code], axis=1), abs=0.04)
