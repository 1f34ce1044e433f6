import sys

import numpy as np
import pandas as pd
import pytest

from benchmarks.speed import targets
from benchmarks.speed.inputs import QUICK, geotiffs, study_file
from benchmarks.speed.measuring import cost_of, row
from benchmarks.speed.peers import Peer
from benchmarks.speed.plain_loop import plain_loop
from cropshare.configs.study import load_study
from cropshare.flows.study import run_study


def test_a_figure_is_held_to_its_target():
    assert [row("", figure, "", most=2)[3] for figure in (1.9, 2.1)] == ["yes", "no"]
    assert [row("", figure, "", least=5)[3] for figure in (4.9, 5.1)] == ["no", "yes"]
    assert row("", 1, "")[2:4] == ("", "")


def test_purity_counts_each_regions_commonest_class():
    regions, truth = np.array([[7, 7, 7, 90]]), np.array([[1, 1, 5, 5]])

    assert targets.purity(regions, truth) == 75


def test_a_peer_is_tuned_to_the_wanted_count():
    def cut(scale):
        return np.arange(10_000) // scale**2, 0.0

    scale, regions, _ = targets.tuned(cut, 1.5, wanted=400)

    assert len(np.unique(regions)) == pytest.approx(400, rel=0.02)
    assert scale == pytest.approx(5, rel=0.02)


def test_an_absent_peer_is_reported_and_gives_no_verdict(tmp_path, monkeypatch):
    monkeypatch.setattr(targets, "PEERS", [Peer("ghost", False, None, 1, ())])

    ours, ghost = targets.simulated(tmp_path, QUICK)

    assert float(ours[1]) > 95
    assert ghost[:2] == ("Purity, %: ghost", "absent")


def test_the_plain_loop_does_the_same_work_as_a_run(tmp_path):
    study = study_file(tmp_path, QUICK, 2)
    plain_loop(study, tmp_path / "plain")
    run_study(load_study(study), tmp_path / "ours", orchestrate=False)

    def shares(name):
        return pd.read_csv(tmp_path / name / "proportions.csv")["share"].to_numpy()

    def maps(name):
        return [path.read_bytes() for path in sorted(tmp_path.glob(f"{name}/segments/*/crops.tif"))]

    assert len({path.read_bytes() for path in geotiffs(study)}) == 24
    assert shares("plain") == pytest.approx(shares("ours"), abs=1e-6)
    assert len(maps("plain")) == 2 and maps("plain") == maps("ours")


@pytest.mark.slow
def test_a_commands_memory_includes_its_children():
    child = "import time; held = b'x' * 200_000_000; time.sleep(1)"
    parent = f"import subprocess, sys; subprocess.run([sys.executable, '-c', {child!r}])"

    assert 200 < cost_of([sys.executable, "-c", parent]).megabytes < 400


@pytest.mark.slow
def test_a_command_that_fails_or_hangs_gives_no_figure():
    with pytest.raises(RuntimeError, match="broken"):
        cost_of([sys.executable, "-c", "raise SystemExit('broken')"])
    with pytest.raises(TimeoutError):
        cost_of([sys.executable, "-c", "import time; time.sleep(60)"], limit_s=0.1)
