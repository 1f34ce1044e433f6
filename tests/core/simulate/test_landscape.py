from dataclasses import replace
from datetime import date, timedelta

import numpy as np
import pytest

from cropshare.core.crops import Crop
from cropshare.core.observations import BANDS, Quality
from cropshare.core.simulate import Cover, Scenario, field_table, simulate, with_bad_weather

JULY = date(2021, 7, 13)
SMALL = Scenario(shape=(90, 110), dates=(date(2021, 5, 10), JULY))
BARE = {"roads": False, "farmsteads": False, "streams": False, "ponds": False}


def july(scenario):
    return simulate(scenario).observations.reflectance[scenario.dates.index(JULY)]


def test_a_seed_fixes_the_landscape():
    assert np.array_equal(july(SMALL), july(SMALL))
    assert not np.array_equal(july(SMALL), july(replace(SMALL, seed=1)))


def test_other_dates_and_bands_leave_a_look_as_it_is():
    fewer = replace(SMALL, dates=(JULY,), bands=("nir", "red"))

    assert np.array_equal(july(fewer), july(replace(SMALL, bands=BANDS))[[2, 6]])


def test_the_mix_is_met_and_fractions_are_whole():
    mix = {"corn": 5, "soybean": 2, "wheat_soybean": 1, "hay": 2}
    landscape = simulate(replace(SMALL, mix=mix, field_ha=6, **BARE))

    wanted = [Crop.CORN, Crop.SOYBEAN, Crop.PERMANENT_VEGETATION]
    assert landscape.shares[wanted] == pytest.approx([0.5, 0.3, 0.2], abs=0.02)
    assert landscape.fractions.sum(axis=1) == pytest.approx(1)


def test_border_pixels_are_blends_unless_switched_off():
    plain = replace(SMALL, mix={"fallow": 1, "water": 1}, noise=0, soil_spread=0, **BARE)
    landscape = simulate(plain)
    nir = landscape.observations.band("nir")[0]

    assert 0.02 < (~landscape.pure).mean() < 0.25
    assert np.unique(nir[landscape.pure].round(4)) == pytest.approx([0.025, 0.21])
    assert len(np.unique(nir.round(4))) > 5
    assert simulate(replace(plain, mixed_pixels=False)).pure.all()


@pytest.mark.parametrize("switch", BARE)
def test_each_overlay_takes_land_from_the_crop(switch):
    scenario = replace(SMALL, shape=(200, 200), dates=(JULY,), mix={"corn": 1}, **BARE)

    assert simulate(scenario).shares[Crop.CORN] == 1
    assert 0.9 < simulate(replace(scenario, **{switch: True})).shares[Crop.CORN] < 1


def test_haze_changes_only_its_date_and_blue_most():
    clear, hazy = simulate(SMALL), simulate(replace(SMALL, haze={JULY: 0.05}))

    added = hazy.observations.reflectance - clear.observations.reflectance
    assert np.array_equal(hazy.fractions, clear.fractions)
    assert not added[0].any()
    blue, green, red, nir = added[1, :4].mean(axis=1)
    assert 0.05 > blue > green > red > 0.02 > nir
    assert hazy.haze[1].mean() == pytest.approx(0.05, abs=0.001)
    assert np.corrcoef(added[1, 0], hazy.haze[1])[0, 1] > 0.95


def test_cloud_is_bright_shadow_dark_and_neither_flagged_without_a_mask():
    scenario = replace(SMALL, clouds={JULY: 0.2})
    landscape, clear = simulate(scenario), july(SMALL)
    cloud, shadow, seen = landscape.cloud[1], landscape.shadow[1], july(scenario)

    assert cloud.mean() == pytest.approx(0.2, abs=0.001)
    assert seen[0, cloud].min() > 0.12
    assert seen[3, shadow].mean() < 0.4 * clear[3, shadow].mean()
    assert np.array_equal(seen[:, ~cloud & ~shadow], clear[:, ~cloud & ~shadow])
    assert not landscape.observations.quality.any()

    quality = simulate(replace(scenario, quality_mask=True)).observations.quality[1]
    assert np.array_equal(quality, cloud * Quality.CLOUD + shadow * Quality.SHADOW)


def test_a_region_can_be_clouded_all_season():
    landscape = simulate(replace(SMALL, always_clouded=0.25))

    assert landscape.cloud.all(axis=0).mean() == 0.25


def test_a_shifted_date_moves_the_ground_down_and_right():
    quiet = replace(SMALL, noise=0)
    moved = july(replace(quiet, shifts={JULY: (3, 2)})).reshape(6, 90, 110)

    assert np.allclose(moved[:, 3:, 2:], july(quiet).reshape(6, 90, 110)[:, :-3, :-2])


def test_a_late_season_looks_like_an_earlier_date():
    steady = replace(SMALL, noise=0, soil_spread=0)
    earlier = simulate(replace(steady, dates=(JULY - timedelta(20),))).observations.reflectance[0]

    assert np.array_equal(july(replace(steady, calendar_shift_days=20)), earlier)


def test_bad_weather_has_an_overcast_and_a_shifted_date():
    landscape = simulate(with_bad_weather(Scenario(shape=(30, 30))))

    assert landscape.cloud.all(axis=1).sum() == 1
    assert landscape.shifts.any(axis=1).sum() == 1
    assert landscape.haze.any(axis=1).sum() == 2


def test_the_table_holds_field_means_and_gaps_under_flagged_cloud():
    landscape = simulate(replace(SMALL, clouds={JULY: 0.3}, quality_mask=True))
    table = field_table(landscape)
    series = table.observations

    row = series.layout.area_ha.argmax()
    pixels = landscape.pure & (landscape.field_ids == int(series.layout.ids[row][-5:]))
    means = landscape.observations.reflectance[0][:, pixels].mean(axis=1)
    assert series.reflectance[0, :, row] == pytest.approx(means, abs=1e-5)
    assert set(landscape.crops[pixels]) == {table.crops[row]}
    assert Cover.ROAD not in table.covers
    assert table.shares == pytest.approx(landscape.shares, abs=0.04)  # it has no roads
    missing = series.quality[1] == Quality.MISSING
    assert missing.any()
    assert np.array_equal(missing, np.isnan(series.band("nir")[1]))


@pytest.mark.parametrize(
    ("settings", "message"),
    [
        ({"haze": {date(2021, 7, 14): 0.1}}, "2021-07-14 has weather"),
        ({"mix": {"maize": 1}}, "names maize"),
        ({"mix": {}}, "positive weight"),
        ({"bands": ("red",)}, "must include"),
        ({"dates": (JULY, JULY)}, "without repeats"),
    ],
)
def test_a_scenario_that_would_plant_nothing_is_refused(settings, message):
    with pytest.raises(ValueError, match=message):
        Scenario(**settings)
