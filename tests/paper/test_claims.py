import math

import numpy as np
import pytest

from tera_gym import Atmosphere, Spectrum
from tera_gym.paper.claims import LARGE, MORE, SAME, Check, difference, lead, rank_correlation
from tera_gym.paper.reproduction import EXPERIMENTS


def judged(number, table):
    return [check.judge(number) for check in EXPERIMENTS[number].check(table)]


@pytest.mark.parametrize(
    ("measured", "threshold", "holds"),
    [
        (10, LARGE, True),
        (9.99, LARGE, False),
        (0, MORE, False),
        (1, SAME, True),
        (math.nan, SAME, False),
    ],
)
def test_a_claim_holds_exactly_as_its_threshold_says(measured, threshold, holds):
    claim = Check("a claim", "lead", measured, threshold).judge(3)
    assert claim.holds is holds
    assert (claim.reason is None) is holds


def test_a_failing_claim_gives_its_reason():
    claim = Check("a claim", "lead", 7.512, LARGE, "Because.").judge(3)
    assert claim.reason == "The lead is 7.51%, not ≥ 10%. Because."
    assert Check("a claim", "lead", math.inf, SAME).judge(3).measured is None


@pytest.mark.filterwarnings("error")
def test_the_measures():
    assert lead([3, 1, 0, 1], [2, 2, 0, 0]).tolist() == [50, -50, 0, math.inf]
    assert difference([9, 10.5], [10, 10]) == pytest.approx(10)
    assert rank_correlation(np.array([1, 2, 30]), np.array([9, 8, 1])) == pytest.approx(-1)
    assert math.isnan(rank_correlation(np.array([1, 2]), np.array([1, 1 + 1e-15])))


def test_claims_about_absorption_fail_in_air_without_lines():
    flat = Spectrum([100e9, 2000e9], [0.01, 0.01])
    for number, count in (1, 4), (8, 3):
        claims = judged(number, EXPERIMENTS[number].measure(flat))
        assert [claim.holds for claim in claims] == [False] * count


@pytest.mark.parametrize("number", [2, 3])
def test_claims_about_one_device_fail_if_the_iteration_misses(number):
    table = EXPERIMENTS[number].measure(Atmosphere())
    for column in "distance_m", "tc_m_bps":
        table[column][table["kind"] == "iterative"] *= 0.98
    assert [claim.holds for claim in judged(number, table)[-2:]] == [False, False]


@pytest.mark.parametrize("number", [6, 9])
def test_claims_of_a_lead_fail_if_the_methods_change_places(number):
    table = EXPERIMENTS[number].measure(Atmosphere())
    ours, theirs = table["method"] == "two-stage", table["method"] == "distance-max"
    table["method"][ours], table["method"][theirs] = "distance-max", "two-stage"
    assert not any(claim.holds for claim in judged(number, table) if "wo-stage" in claim.claim)
