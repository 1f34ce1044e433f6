"""The reshaped sets, held against figures that their sources give."""

import numpy as np
import pandas as pd
import pytest
import rasterio

from benchmarks.prepare import SETS


@pytest.fixture
def prepared(real_data, tmp_path):
    return lambda name: {case.name: case for case in SETS[name](real_data(name), tmp_path)}


def median_ndvi(path):
    with rasterio.open(path) as raster:
        red, nir = raster.read(masked=True).astype(float)
    return np.ma.median((nir - red) / (nir + red))


def test_arkansas_keeps_its_labels_beside_its_series(prepared):
    case = prepared("arkansas-south-2021")["arkansas-2021"]
    rows = pd.read_csv(case.source).merge(pd.read_csv(case.truth))

    corn = rows[(rows["crop"] == 1) & (rows["date"] == "2021-06-21")]
    assert (len(rows), len(corn)) == (5000 * 36, 760)
    assert corn["swir1"].median() == pytest.approx(0.19, abs=0.001)


def test_argentina_counts_first_and_second_crops(prepared):
    case = prepared("argentina-2019-20")["argentina-2020"]

    counts = pd.read_csv(case.truth)["crop"].value_counts()
    assert counts[["soybean", "corn", "unknown"]].tolist() == [298 + 142, 211 + 4, 40]
    assert 'level = "toa"' in case.study.read_text()


def test_nebraska_has_every_field_on_every_date(prepared):
    rows = pd.read_csv(prepared("nebraska-fields")["nebraska-2019"].source)

    assert (len(rows), rows["id"].nunique()) == (6286 * 31, 6286)
    assert rows["date"].min() == "2019-05-15"


def test_mato_grosso_red_gives_the_ndvi_back(prepared, real_data):
    case = prepared("mato-grosso-modis")["mato-grosso-2016"]
    source = pd.read_csv(real_data("mato-grosso-modis") / "samples_long.csv")
    rows = pd.read_csv(case.source).merge(source, on=["id", "date"])

    ndvi = (rows["nir"] - rows["red"]) / (rows["nir"] + rows["red"])
    assert (ndvi - rows["NDVI"]).abs().max() < 0.002
    assert (pd.read_csv(case.truth)["crop"] == "soybean").sum() == 219


def test_flanders_maize_is_bare_in_may_and_green_in_july(prepared):
    case = prepared("flanders-maize-2018")["flanders-2018"]
    with rasterio.open(case.truth) as truth:
        codes = truth.read(1)

    def maize_ndvi(day):
        with rasterio.open(case.source / f"2018-{day}.tif") as raster:
            red, nir = raster.read([3, 4])[:, codes == 1].astype(float)
        return np.median((nir - red) / (nir + red))

    assert ((codes == 1).sum(), (codes == 81).sum()) == (1249, 1860)
    assert maize_ndvi("05-26") < 0.45 < 0.65 < maize_ndvi("07-28")


def test_kansas_sensors_agree_once_scaled(prepared):
    case = prepared("kansas-field-clips")["kansas-osm-1177630014-2024"]

    sentinel, landsat = (median_ndvi(case.source / f"2024-06-{day}.tif") for day in (12, 17))
    assert sentinel == pytest.approx(landsat, abs=0.03)
