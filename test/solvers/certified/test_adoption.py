"""However often a mission replans, it spends no more than `max_risk`."""

from typing import NamedTuple

import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from sopcc_planner.solvers.adopt import Standing, adopt
from sopcc_planner.solvers.plan import Step


class Claim(NamedTuple):
    """A plan that is only its figures."""

    risk: float
    score: float
    safest: bool = False

    def step(self, situation):
        return Step(None, self.risk, self.score, (), None, self.safest)


def standing(claim, unspent):
    return Standing(claim, claim.step(None), unspent)


claims = st.builds(Claim, st.floats(0, 1), st.floats(0, 100), st.booleans())
rounds = st.lists(st.tuples(st.lists(claims, max_size=4), st.floats(0, 1)), max_size=6)


@settings(derandomize=True, max_examples=200, deadline=None)
@given(st.floats(0, 1), rounds)
def test_no_run_of_adoptions_spends_more_than_the_bound(max_risk, rounds):
    def failure_chance(now, rounds):
        """Each leg is lucky or unlucky, and moves the plan's risk down or up by as much."""
        if not rounds:
            return now.step.risk
        offers, luck = rounds[0]
        now = adopt(now, offers, None)
        swing = luck * min(now.step.risk, 1 - now.step.risk)
        after = (
            standing(now.plan._replace(risk=now.step.risk + sign * swing), now.unspent) for sign in (-1, 1)
        )
        return sum(failure_chance(state, rounds[1:]) for state in after) / 2

    assert failure_chance(standing(Claim(0, 0), max_risk), rounds) <= max_risk + 1e-12


@pytest.mark.parametrize(
    ('offer', 'unspent'),
    [(Claim(0.04, 11), 0.01), (Claim(0.01, 11), 0.04), (Claim(0.06, 99), None), (Claim(0.01, 9), None)],
)
def test_a_plan_is_adopted_only_for_more_score_within_the_allowance(offer, unspent):
    before = standing(Claim(0.03, 10), unspent=0.02)
    after = adopt(before, [offer], None)
    assert (
        after == before if unspent is None else (after.plan, after.unspent) == (offer, pytest.approx(unspent))
    )


def test_a_cornered_robot_adopts_only_less_risk():
    before = standing(Claim(0.5, 10, safest=True), unspent=0.1)
    assert adopt(before, [Claim(0.55, 99), Claim(0.4, 1, True)], None).plan == Claim(0.4, 1, True)


@settings(derandomize=True, max_examples=6, deadline=None)
@given(seed=st.integers(0, 100), max_risk=st.sampled_from([0.05, 0.2]))
def test_replanning_at_every_arrival_keeps_the_bound_and_the_score(
    plan, generate, enumerate_outcomes, seed, max_risk
):
    mission = generate(2 * seed + 1, 'empirical', size=4, budget=17, max_risk=max_risk)
    risk, score = enumerate_outcomes(plan(mission, iterations=3, time_limit=None))
    assert risk <= max_risk
    assert score >= 0.999 * enumerate_outcomes(plan(mission, iterations=3))[1]
