"""Folders and tables as people keep them: no land, date or field may go missing in silence."""

import shutil
from datetime import date

import numpy as np
import pandas as pd
import pytest

from cropshare.core.errors import InputError
from cropshare.core.observations import Quality
from tests.tasks.sources.writing import (
    DAYS,
    WEST,
    flat,
    load,
    opened,
    segments_of,
    transform,
    write_season,
    write_tif,
)


def place(step):
    return transform(west=WEST + 300 * step)


def told(path):
    return " ".join(opened(path).inventory.notices)


def write_named(folder, pattern, step=0):
    for day in DAYS:
        write_tif(folder / pattern.format(day), flat(500, 3000), ["red", "nir"], at=place(step))


def write_bands(folder, pattern, names=("B4", "B8"), step=0):
    for day in DAYS:
        for name, layer in zip(names, flat(500, 3000), strict=True):
            write_tif(folder / pattern.format(day=day, band=name), layer, at=place(step))


class TestImagery:
    @pytest.mark.parametrize("names", [["A1", "B1", "B2", "B3"], ["B11", "B12"], ["Green", "Red"]])
    @pytest.mark.parametrize("file_a_band", [False, True])
    def test_segments_may_be_named_like_bands(self, tmp_path, names, file_a_band):
        for step, name in enumerate(names):
            if file_a_band:
                write_bands(tmp_path / name, "{day}_{band}.tif", step=step)
            else:
                write_season(tmp_path / name, at=place(step))

        segments = segments_of(tmp_path)

        assert [one.segment_id for one in segments] == names
        for step, segment in enumerate(segments):
            seen = segment.load()
            assert (seen.dates, seen.layout.grid.transform[2]) == (DAYS, place(step).c)

    @pytest.mark.parametrize(
        ("pattern", "segment_id"),
        [
            ("{band}/{day}.tif", "all"),
            ("{band}/2021/{day}.tif", "all"),
            ("{band}/{day}_{band}.tif", "all"),
            ("B2/{band}/{day}.tif", "B2"),
        ],
    )
    def test_a_folder_of_one_band_is_no_segment(self, tmp_path, pattern, segment_id):
        write_bands(tmp_path, pattern)
        (segment,) = segments_of(tmp_path)
        assert segment.segment_id == segment_id
        assert segment.load().reflectance[0, :, 0] == pytest.approx([0.05, 0.3])

    @pytest.mark.parametrize(
        "patterns",
        [
            ("{}_B1.tif", "{}_B2.tif"),
            ("Red_Oak_{}.tif", "Green_Oak_{}.tif"),
            ("S2_{:%Y%m%d}T165849.tif", "S2_{:%Y%m%d}T165903.tif"),
        ],
    )
    def test_tiles_with_like_names_are_both_read(self, tmp_path, patterns):
        for step, pattern in enumerate(patterns):
            write_named(tmp_path, pattern, step)
        seen = load(tmp_path)
        assert seen.layout.grid.shape == (8, 20)
        assert (seen.quality == Quality.CLEAR).all()

    def test_a_tile_that_another_displaces_is_named(self, tmp_path):
        write_named(tmp_path, "{}_x+1.tif")
        write_named(tmp_path, "{}_x-1.tif", 1)
        assert f"Skipped {DAYS[0]}_x-1.tif: its name is too like" in told(tmp_path)

    def test_orders_of_the_same_land_are_one_segment(self, tmp_path):
        write_season(tmp_path / "order 1", days=DAYS[:2])
        write_season(tmp_path / "order 2", days=DAYS[2:])

        assert load(tmp_path).dates == DAYS
        assert "read as one" in told(tmp_path)
        assert len(segments_of(tmp_path, study={"segments": {"folders": True}})) == 2
        write_season(tmp_path / "order 2", days=DAYS[2:], at=place(1))
        assert len(segments_of(tmp_path)) == 2

    def test_a_picture_does_not_displace_its_scene(self, tmp_path):
        write_season(tmp_path)
        write_tif(tmp_path / f"{DAYS[1]}_view.tif", flat(90, 20, dtype="uint8"), ["nir", "red"])

        assert load(tmp_path).reflectance[1, :, 0] == pytest.approx([0.05, 0.3])
        assert "_view.tif: it holds 8-bit counts" in told(tmp_path)

    def test_files_in_a_form_that_is_not_read_are_named(self, tmp_path):
        names = ["2021-06-01.img", "2021-06-17.tif.gz", "2021-07-03.tif.crdownload"]
        source = write_season(tmp_path / "in")
        for name in names:
            (source / name).write_bytes(b"data")
        shutil.make_archive(tmp_path / "order" / "inner", "zip", source)
        for kind in ("zip", "tar"):
            shutil.make_archive(source / "order", kind, tmp_path / "order")

        notices = told(source)

        assert all(one in notices for one in [*names, "zip/inner.zip", "tar/inner.zip"])

    @pytest.mark.parametrize("fill", [-1, -999, 32767])
    def test_undeclared_fill_is_missing(self, tmp_path, fill):
        layers = flat(500, 3000, dtype="int16")
        layers[:, 0] = fill
        write_tif(tmp_path / "14Jul2021.tif", layers, ["red", "nir"])

        seen = load(tmp_path)

        assert seen.dates == (date(2021, 7, 14),)
        assert np.flatnonzero(seen.quality == Quality.MISSING).tolist() == list(range(10))

    def test_outlines_are_no_source(self, tmp_path):
        (tmp_path / "county.geojson").write_text("{}")
        with pytest.raises(InputError, match="Give it as --aoi"):
            opened(tmp_path / "county.geojson")


@pytest.fixture
def rows():
    fields = {"a": 0.25, "b": 0.45}
    looks = [(name, day, 0.05, nir) for name, nir in fields.items() for day in DAYS]
    return pd.DataFrame(looks, columns=["id", "date", "red", "nir"])


def saved(table, folder, name="series.csv"):
    table.to_csv(folder / name, index=False)
    return folder


class TestTables:
    def test_a_file_for_each_field(self, tmp_path, rows):
        for name, held in rows.groupby("id"):
            saved(held.drop(columns="id"), tmp_path, f"{name}.csv")
        seen = load(tmp_path)
        assert seen.layout.ids.tolist() == ["a", "b"]
        assert seen.reflectance[0, 1] == pytest.approx([0.25, 0.45])

    def test_a_fault_in_every_segment_is_told_at_once(self, tmp_path, rows):
        with pytest.raises(InputError, match="very different values on one date"):
            segments_of(saved(rows.assign(id="a"), tmp_path))

    def test_an_id_that_numbers_the_rows(self, tmp_path, rows):
        saved(rows.assign(field_id=rows["id"], id=range(6)), tmp_path)
        assert load(tmp_path).layout.ids.tolist() == ["a", "b"]
        with pytest.raises(InputError, match="no id occurs twice"):
            opened(saved(rows.assign(id=range(6)), tmp_path))

    def test_fields_of_another_year_are_not_unknown_land(self, tmp_path):
        (tmp_path / "wide.csv").write_text(
            "id,red_2020-07-01,nir_2020-07-01,red_2021-07-01,nir_2021-07-01\n"
            "old,0.05,0.4,,\nnew,,,0.05,0.4\nclouded,,,,\n"
        )
        (segment,) = opened(tmp_path).segments(date(2021, 3, 15), date(2021, 11, 30))
        seen = segment.load()
        assert seen.layout.ids.tolist() == ["clouded", "new"]
        assert "other seasons only were left out (1, such as old)" in seen.notices[0]

    def test_areas_are_read_or_named(self, tmp_path, rows):
        assert load(saved(rows.assign(area_km2=0.3), tmp_path)).layout.area_ha.tolist() == [30, 30]
        assert "Shape_Area is not read" in told(saved(rows.assign(Shape_Area=9), tmp_path))

    @pytest.mark.parametrize("fill", [-1, -999, 9999, 32767])
    def test_undeclared_fill_is_missing(self, tmp_path, rows, fill):
        rows.loc[0, ["red", "nir"]] = fill
        assert load(saved(rows, tmp_path)).quality[0].tolist() == [Quality.MISSING, Quality.CLEAR]

    def test_what_lies_beside_a_table_is_named(self, tmp_path, rows):
        for name in ("series.csv", "more.csv.zip", "more.txt"):
            saved(rows, tmp_path, name)
        write_tif(tmp_path / "basemap.tif", flat(1, 2, 3, dtype="uint8"))

        assert load(tmp_path).dates == DAYS
        assert all(name in told(tmp_path) for name in ("more.csv.zip", "more.txt", "basemap.tif"))
