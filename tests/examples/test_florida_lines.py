"""Florida's own transit lines, beside the agency's paths. Boardings take a whole run: benchmarks/florida_transit.py."""

import pytest
from florida_transit import agreement
from plain_transit import write_feed
from studies import Folder, fourstep

pytestmark = pytest.mark.slow


def test_the_skims_follow_the_agencys_on_the_surveys_trips(data, tmp_path):
    assert fourstep("init", "florida", tmp_path, "--transit", data / "florida-transit").returncode == 0
    found = agreement(tmp_path)
    assert found["trips"] == 14_688 and found["r"] >= 0.93
    checked = Folder(tmp_path).command("check")
    assert checked.returncode == 0, checked.stdout


def test_gtfs_feeds_are_read_for_a_usual_weekday(tmp_path):
    (tmp_path / "feeds").mkdir()
    write_feed(tmp_path / "feeds/north.zip")
    assert fourstep("init", "florida", tmp_path / "study", "--transit", tmp_path / "feeds").returncode == 0
    with Folder(tmp_path / "study").settings() as config:
        assert config["transit"]["feeds"] == [{"file": "resources/transit/north.zip", "date": "2024-01-01"}]
