"""The ledger's rules, on plans that are only their figures."""

import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from sopcc_planner.planning.ledger import Ledger, OffModel
from sopcc_planner.solvers.plan import Choice, Step


def claim(risk, score, safest=False):
    return Choice(object(), Step(None, risk, score, (), None, safest))


claims = st.builds(claim, st.floats(0, 1), st.floats(0, 100), st.booleans())
rounds = st.lists(st.tuples(st.lists(claims, max_size=4), st.floats(0, 1)), max_size=6)


@settings(derandomize=True, max_examples=200, deadline=None)
@given(st.floats(0, 1), rounds)
def test_no_run_of_adoptions_spends_more_than_the_bound(max_risk, rounds):
    def failure_chance(standing, ledger, rounds):
        """Each leg is lucky or unlucky, and moves the plan's risk down or up by as much."""
        if not rounds:
            return standing.step.risk
        offers, luck = rounds[0]
        step = ledger.choose(standing, offers).step
        ledger, swing = ledger.adopting(step), luck * min(step.risk, 1 - step.risk)
        after = [claim(step.risk + sign * swing, step.expected_reward, step.safest) for sign in (-1, 1)]
        return sum(failure_chance(c, ledger.after_leg().holding(c.step), rounds[1:]) for c in after) / 2

    assert failure_chance(claim(0, 0), Ledger.opened(max_risk), rounds) <= max_risk + 1e-12


@pytest.mark.parametrize(
    ('risk', 'score', 'unspent'), [(0.04, 11, 0.01), (0.01, 11, 0.04), (0.06, 99, None), (0.01, 9, None)]
)
def test_a_plan_is_adopted_only_for_more_score_within_the_allowance(risk, score, unspent):
    standing, offer, ledger = claim(0.03, 10), claim(risk, score), Ledger(0.1, risk=0.03, unspent=0.02)
    assert ledger.choose(standing, [offer]) is (standing if unspent is None else offer)
    if unspent is not None:
        assert ledger.adopting(offer.step) == Ledger(0.1, risk, pytest.approx(unspent))


def test_a_cornered_robot_adopts_only_less_risk():
    safer = claim(0.4, 1, safest=True)
    assert Ledger(0.1, 0.5, 0.1).choose(claim(0.5, 10, safest=True), [claim(0.55, 99), safer]) is safer


def test_the_risk_from_before_a_leg_cannot_be_spent_after_it():
    assert Ledger(0.1, risk=0.08, unspent=0.02).after_leg().allowance == 0.02


def test_bad_luck_may_pass_the_bound_only_inside_the_model():
    unlucky = Ledger(0.1, risk=0.25, unspent=0.0)
    assert (unlucky.allowance, unlucky.exceeded) == (0.25, False)
    assert (unlucky.outside('a door').allowance, unlucky.outside('a door').exceeded) == (0.1, True)


@pytest.mark.parametrize(
    ('cause', 'risk', 'unspent'),
    [(None, 0.04, 0.0), (OffModel('a door'), 0.01, 0.02), (OffModel('a door'), 0.04, 0.06)],
)
def test_the_ledger_opens_anew_only_outside_the_model_and_only_if_it_must(cause, risk, unspent):
    ledger = Ledger(0.1, risk=0.02, unspent=0.01, off_model=cause)
    assert ledger.falling_back(claim(risk, 0).step) == Ledger(0.1, risk, pytest.approx(unspent), cause)


def test_the_first_cause_is_the_one_that_is_kept():
    assert Ledger.opened(0.1).outside('a door').outside('a pause').off_model_message == 'a door'
