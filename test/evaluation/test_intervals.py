import math

import pytest
from scipy import stats

from sopcc_planner.evaluation.intervals import estimate_mean, estimate_share


def test_the_mean_has_students_interval():
    # The standard error is 1 / sqrt(3), and t with two degrees of freedom is 4.303.
    assert estimate_mean([1, 2, 3]) == pytest.approx((2, 2 - 2.4841, 2 + 2.4841), abs=1e-4)


def test_what_a_tiny_sample_cannot_give_is_nan():
    assert estimate_mean([5]) == pytest.approx((5, math.nan, math.nan), nan_ok=True)
    assert math.isnan(estimate_mean([]).value)


def test_no_failure_seen_still_leaves_room_for_some():
    assert estimate_share(0, 100) == pytest.approx((0, 0, 1 - 0.025**0.01))
    assert estimate_share(100, 100) == pytest.approx((1, 0.025**0.01, 1))


def test_each_end_of_a_shares_interval_leaves_its_tail():
    _, low, high = estimate_share(7, 200)
    assert (stats.binom.sf(6, 200, low), stats.binom.cdf(7, 200, high)) == pytest.approx((0.025, 0.025))
