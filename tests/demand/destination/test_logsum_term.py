"""The mode logsum enters a destination's utility with one coefficient."""

import pytest
from regions import DESTINATION, Region


@pytest.mark.parametrize(
    "term", ["(logsum < -0.5)", "where(logsum + 1, 1, 2)", "floor(logsum)", "(logsum % 2)", "logsum ** 2"]
)
def test_any_other_use_is_refused(tmp_path, term):
    region = Region(tmp_path, destination={"utility": f"{DESTINATION['utility']} - 2 * {term}"})
    assert "`logsum` may only be multiplied by a coefficient" in region.problems()


def test_a_condition_may_choose_the_coefficient(tmp_path):
    plain = Region(tmp_path / "plain").run()
    chosen = "where(autos < 9, theta * logsum, 0.1 * logsum) - 0.1 * distance"
    region = Region(tmp_path / "chosen", destination={"utility": chosen}).run()
    assert region.total("base", "person_miles") == pytest.approx(plain.total("base", "person_miles"))
