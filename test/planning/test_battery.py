"""Time and charge under one bound. The expected values come from closed forms and from `battery_referee`."""

import json
import math
from dataclasses import replace

import numpy as np
import pytest
from battery_referee import exact_outcome, yard
from scipy import stats

from sopcc_planner import (
    Battery,
    Deadline,
    Deterministic,
    Edge,
    EventError,
    InfeasibleError,
    Lognormal,
    Mission,
    MissionError,
    Planner,
    Progress,
    Vertex,
)
from sopcc_planner.planning.omissions import OmissionReason, find_omissions

SEARCH = {'initial_time_limit': None, 'time_limit': 0, 'iterations': 30, 'adapt': False}

# Each trip takes 200 s and drains 60, of the 80 that the battery has above its reserve.
TWO_TRIPS = Mission(
    (Vertex('dock', 0, 0), Vertex('east', 100, 0, 3), Vertex('west', -100, 0, 2)),
    'dock',
    'dock',
    budget=1000,
    cost=Deterministic(),
    rounds=2,
    battery=Battery(100, 20, per_metre=0.3, charge_rate=0.5),
)


def with_battery(mission, **changes):
    return replace(mission, battery=replace(mission.battery, **changes))


def drive(planner, excess=1.0):
    """At mean costs, with a battery that drains `excess` times its model. Returns the decisions."""
    mission, decisions = planner.mission, []
    while not planner.done:
        decisions.append(decision := planner.decide())
        cost = decision.wait + mission.law(planner.vertex, decision.vertex).mean
        if decision.serve:
            cost += planner.wait_for(decision.vertex, cost) + mission.vertex(decision.vertex).service
        drain = mission.battery.per_second * cost + mission.drain(planner.vertex, decision.vertex)
        planner.arrive(decision.vertex, cost, drain=None if excess == 1 else excess * drain)
    return decisions


def restored(planner):
    saved = Progress.from_dict(json.loads(json.dumps(planner.progress.to_dict())))
    planner.reset()
    planner.restore(saved)


@pytest.mark.parametrize(
    'keys',
    [
        (),
        ('rounds',),
        ('rounds', 'no idle drain', 'work'),
        ('windows', 'after'),
        ('rounds', 'windows', 'required'),
        ('rounds', 'docks', 'low'),
    ],
    ids=lambda keys: '+'.join(keys) or 'plain',
)
def test_the_stated_risk_is_an_upper_bound_in_every_outcome(keys):
    rng, outcomes = np.random.default_rng(len(keys)), []
    while len(outcomes) < 4:
        try:
            planner = Planner(yard(rng, *keys), **SEARCH | {'iterations': 60})
        except InfeasibleError:
            continue
        stated = 0.0 if planner.done else planner.decide().risk
        outcomes.append(outcome := exact_outcome(planner))
        assert outcome.risk <= stated + 1e-9 and stated <= planner.mission.max_risk
    assert any(outcome.score for outcome in outcomes)
    assert any(outcome.recharges for outcome in outcomes) == ('rounds' in keys)


def test_the_bound_holds_with_a_restore_and_a_search_after_every_leg():
    rng = np.random.default_rng(5)
    for _ in range(2):
        planner = Planner(yard(rng, 'rounds', 'windows'), **SEARCH | {'time_limit': None, 'iterations': 8})
        outcome = exact_outcome(planner, restored)
        assert outcome.score > 0 and outcome.risk <= planner.mission.max_risk


@pytest.mark.parametrize(('budget', 'capacity'), [(25, 1000), (1000, 63), (30, 63), (25, 73)])
def test_the_risk_of_one_leg_is_that_of_the_tighter_resource(budget, capacity):
    """The leg takes 5 s and an exponential with a mean of 5 s. It drains 3, and 2 a second."""
    battery, ends = (
        Battery(capacity, 10, per_second=2, per_metre=0.3),
        (Vertex('a', 0, 0), Vertex('b', 10, 0, 1)),
    )
    seconds = min(budget, (capacity - 10 - 3) / 2)
    risk = Planner(Mission(ends, 'a', 'b', budget, battery=battery), **SEARCH).decide().risk
    assert math.exp(1 - seconds / 5) * 0.999 <= risk <= math.exp(1 - seconds / 5) * 1.05


def test_the_risk_of_random_drains_is_an_upper_bound_on_their_closed_form():
    """Twenty legs drain 2 each with a cv of 0.3, so their sum is gamma distributed too."""
    chain = [Vertex(str(at), at, 0, 1) for at in range(21)]
    edges = [Edge(str(at), str(at + 1), one_way=True) for at in range(20)]
    battery = Battery(48, 0, per_metre=2, cv=0.3)
    mission = Mission(chain, '0', '20', 100, 0.05, edges, Deterministic(), battery=battery)
    exact = stats.gamma.sf(48, 20 / 0.09, scale=2 * 0.09)
    assert exact <= Planner(mission, **SEARCH).decide().risk <= 0.05
    assert stats.gamma.sf(44, 20 / 0.09, scale=2 * 0.09) > 0.05
    with pytest.raises(InfeasibleError, match='charge is short'):
        Planner(with_battery(mission, capacity=44), **SEARCH)


def test_a_recharge_is_only_as_long_as_the_time_allows():
    """The second trip lacks 40, which takes 80 s. A full recharge would take 120 s."""
    planner = Planner(replace(TWO_TRIPS, budget=485), **SEARCH)
    (wait,) = [decision.wait for decision in drive(planner) if decision.recharge]
    assert planner.succeeded and planner.collected_reward == 5 and 80 <= wait <= 85
    assert planner.level == pytest.approx(100 - 120 + wait / 2)
    assert planner.remaining_budget == pytest.approx(85 - wait)


@pytest.mark.parametrize('change', [{'budget': 475}, {'rounds': 1}, {'budget': 500, 'recharge': 101}])
def test_without_the_time_or_a_round_for_a_recharge_only_the_better_stop_is_served(change):
    planner = Planner(replace(TWO_TRIPS, **change), **SEARCH)
    assert [decision.vertex for decision in drive(planner)] == ['east', 'dock']


@pytest.mark.parametrize(('level', 'least_wait'), [(50, 60), (5, 150)])
@pytest.mark.parametrize('cv', [0, 0.02])
def test_a_low_battery_is_charged_first_without_using_up_a_round(level, least_wait, cv):
    planner = Planner(with_battery(replace(TWO_TRIPS, rounds=1), level=level, cv=cv), **SEARCH)
    first, *others = drive(planner)
    assert first.recharge and first.wait >= least_wait and not any(other.recharge for other in others)
    assert planner.succeeded and planner.visited[-1] == 'east' and planner.round == 1


def test_a_reading_before_the_start_replaces_the_level():
    planner = Planner(TWO_TRIPS, **SEARCH)
    assert not planner.decide().recharge
    with pytest.raises(EventError, match='a leg is under way'):
        planner.set_level(30)
    planner.reset()
    planner.set_level(30)
    assert planner.decide().recharge and planner.decide().wait >= 100
    with pytest.raises(EventError, match='a recharge is under way'):
        planner.set_level(80)


def test_the_robot_takes_a_longer_way_that_climbs_less():
    places = Vertex('foot', 0, 0), Vertex('bend', 50, 50), Vertex('top', 100, 0, 1)
    edges = Edge('foot', 'top', drain=90), Edge('foot', 'bend', drain=20), Edge('bend', 'top', drain=20)
    mission = Mission(places, 'foot', 'top', 300, edges=edges, cost=Lognormal(0.1), battery=Battery(100, 20))
    assert Planner(mission, **SEARCH).decide().route == ('bend', 'top')
    assert Planner(with_battery(mission, reserve=5), **SEARCH).decide().route == ('top',)


def test_drains_that_do_not_add_up_exactly_still_fit():
    stops = [Vertex(f's{at}', 7.1 * at, 3.3 * at**2, required=True, drain=0.1 * at) for at in range(1, 5)]
    for per_metre in np.linspace(0.11, 0.19, 9):
        mission = with_battery(
            replace(TWO_TRIPS, vertices=(Vertex('dock', 0, 0), *stops)), per_metre=per_metre
        )
        assert Planner(mission, **SEARCH).decide().risk == 0


def test_a_long_wait_for_a_window_is_spent_on_the_charger():
    """To stand at the stop for an hour would drain 72."""
    stop = Vertex('east', 100, 0, required=True, window=(3600, 3900))
    mission = replace(
        TWO_TRIPS, vertices=(Vertex('dock', 0, 0), stop), budget=5000, rounds=1, cost=Lognormal(0.1)
    )
    planner = Planner(with_battery(mission, per_second=0.02), **SEARCH)
    first, *_ = drive(planner)
    assert planner.succeeded and first.recharge and 3300 < first.wait < 3600


def test_falling_below_the_reserve_fails_the_mission():
    planner = Planner(TWO_TRIPS, **SEARCH)
    planner.arrive(planner.decide().vertex, 100, drain=81)
    assert planner.failure == 'the battery fell to 19%, below its reserve of 20%'


def test_a_battery_that_drains_faster_than_its_model_is_believed():
    """By the model the robot gets to stop 12 and back. With half as much drain again, only to stop 8."""
    chain = [Vertex(str(at), 10 * at, 0, at) for at in range(13)]
    edges = [Edge(str(at), str(at + 1)) for at in range(12)]
    planner = Planner(
        replace(TWO_TRIPS, vertices=chain, edges=edges, start='0', goal='0', rounds=1), **SEARCH
    )
    assert '12' in planner.decide().route
    drive(planner, excess=1.5)
    assert planner.succeeded and planner.visited[-1] == '8' and 'battery' in planner.off_model


def test_a_recharge_that_ends_early_is_made_up_for():
    planner = Planner(TWO_TRIPS, **SEARCH)
    while not (decision := planner.decide()).recharge:
        planner.arrive(decision.vertex, 100)
    planner.arrive('dock', 10)
    assert planner.level == pytest.approx(45) and planner.remaining_budget == 790
    assert drive(planner)[0].recharge and planner.succeeded and planner.collected_reward == 5


def test_an_arrival_with_a_slightly_low_reading_is_only_a_look_up(monkeypatch):
    planner = Planner(with_battery(TWO_TRIPS, per_second=0.01), **SEARCH | {'time_limit': 0.05})
    decision = planner.decide()
    planner.think_ahead(Deadline(0))
    monkeypatch.setattr('sopcc_planner.planning.searcher.Searcher.search', None)
    planner.arrive(decision.vertex, 100, drain=31.5)
    assert planner.decide().vertex == 'dock' and not planner.off_model


@pytest.mark.parametrize(
    ('change', 'message', 'budget', 'charge'),
    [
        ({'budget': 300, 'rounds': 1}, 'time and charge are short', 400, 40),
        ({'budget': 450}, 'time or charge is short', 480, 15),
        ({'rounds': 1}, 'charge is short, as rounds allows no recharge', math.inf, 40),
        ({'budget': 300, 'battery': Battery(200, 20, 0, 0.3, 1)}, 'time is short', 400, math.inf),
    ],
)
def test_a_refusal_says_what_is_short_and_how_much_would_do(change, message, budget, charge):
    stops = [replace(vertex, required=vertex.reward > 0) for vertex in TWO_TRIPS.vertices]
    with pytest.raises(InfeasibleError, match=message) as refusal:
        Planner(replace(TWO_TRIPS, vertices=stops, **change), **SEARCH)
    assert budget <= refusal.value.budget_needed <= 1.01 * budget
    assert charge <= refusal.value.charge_needed <= 1.07 * charge


def test_a_stop_that_no_charge_reaches_says_so():
    planner = Planner(with_battery(TWO_TRIPS, capacity=70), **SEARCH)
    assert planner.done and 'charge is short: 10 more above the reserve would do' in planner.notice
    (omission,) = find_omissions(planner.state, [])
    assert (omission.reason, omission.stops) == (OmissionReason.LOW_CHARGE, ('east', 'west'))


@pytest.mark.parametrize(
    ('build', 'message'),
    [
        (lambda: Battery(100, 100), 'reserve: found 100'),
        (lambda: Battery(100, level=101), 'level: found 101'),
        (lambda: with_battery(TWO_TRIPS, charge_rate=0), 'battery.charge_rate: is missing'),
        (lambda: replace(TWO_TRIPS, edges=[Edge('dock', 'east', drain=-1)]), r'edges\[0\].drain: found -1'),
        (
            lambda: replace(TWO_TRIPS, battery=None, edges=[Edge('dock', 'east', drain=1)]),
            'no battery to drain',
        ),
    ],
)
def test_a_wrong_battery_is_one_clear_error(build, message):
    with pytest.raises(MissionError, match=message):
        build()


def test_a_tenth_of_the_battery_is_kept_back_by_default():
    assert not Planner(with_battery(TWO_TRIPS, capacity=67, reserve=None), **SEARCH).done
    assert Planner(with_battery(TWO_TRIPS, capacity=66, reserve=None), **SEARCH).done


def test_a_plan_that_ends_with_a_recharge_and_a_stop_left_is_searched_again():
    """The plan has no time for `west`, until two legs turn out far quicker than their model."""
    planner = Planner(replace(TWO_TRIPS, budget=350), **SEARCH)
    assert not planner.decide().later
    for _ in range(2):
        planner.arrive(planner.decide().vertex, 10)
    drive(planner)
    assert planner.succeeded and planner.collected_reward == 5


def test_after_an_unlucky_drain_the_robot_turns_home_although_the_ledger_would_let_it_go_on():
    """Two legs drain about twice their mean. That leaves 46, and the rest takes 40 on average."""
    chain = [Vertex(str(at), 10 * at, 0, 1) for at in range(4)]
    edges = [Edge(str(at), str(at + 1)) for at in range(3)]
    battery = Battery(88, 0, per_metre=1, cv=0.3)
    planner = Planner(Mission(chain, '0', '0', 1000, 0.05, edges, Deterministic(), battery=battery), **SEARCH)
    assert '3' in planner.decide().route
    planner.arrive('1', 10, drain=21)
    planner.arrive(planner.decide().vertex, 10, drain=21)
    assert planner.decide().vertex != '3' and planner.decide().risk < 0.05


def test_a_recharge_does_not_go_on_long_after_the_battery_is_full():
    """A trip needs all of the battery on a slow day, and the plan allows for a late return to the dock."""
    mission = with_battery(
        replace(TWO_TRIPS, budget=3000, cost=Lognormal(0.5)), per_second=0.16, per_metre=0.02
    )
    planner = Planner(mission, **SEARCH)
    while not (decision := planner.decide()).recharge:
        planner.arrive(decision.vertex, 60)
    assert decision.wait <= (100 - planner.level) / 0.5 + 10


def test_a_refusal_says_if_only_the_level_at_the_start_is_short():
    stop = Vertex('east', 100, 0, required=True, window=(0, 110))
    mission = with_battery(replace(TWO_TRIPS, vertices=(Vertex('dock', 0, 0), stop)), level=30)
    with pytest.raises(InfeasibleError, match=r'short at the start: (4[5-9]|50) more in the battery'):
        Planner(mission, **SEARCH)
