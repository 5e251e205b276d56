"""Times of day, several windows and daily patrols. The robot here keeps its own clock."""

import json
from collections import defaultdict
from dataclasses import replace
from datetime import datetime, time, timedelta, timezone
from itertools import pairwise
from zoneinfo import ZoneInfo

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from sopcc_planner import (
    Battery,
    Deterministic,
    Edge,
    Empirical,
    InfeasibleError,
    Lognormal,
    Mission,
    MissionError,
    Planner,
    Progress,
    ShiftedExponential,
    Vertex,
)
from sopcc_planner.model.shifts import nominal_shift, shift_after
from sopcc_planner.model.visits import windows_in

SEARCH = {'initial_time_limit': None, 'time_limit': 0, 'iterations': 20, 'adapt': False}
HOUR, PARIS = 3600, ZoneInfo('Europe/Paris')
DOCK = Vertex('dock', 0, 0)
GAUGE = Vertex('gauge', 100, 0, 1, service=30, required=True, window=(HOUR, 1.5 * HOUR))
MORNING = Mission(
    (DOCK, GAUGE),
    'dock',
    'dock',
    8 * HOUR,
    0.01,
    cost=Lognormal(0.1),
    start_time=time(8),
    time_zone='Europe/Paris',
)
PATROL = replace(MORNING, rounds='forever', battery=Battery(100, 15, 0.01, 0.1, 0.05))


class Robot:
    """It notes by its own clock when each service begins, and when it leaves its dock and comes back."""

    def __init__(self, mission, ready, **options):
        self.planner, self.rng = (
            Planner(mission, log_lost_stops=False, **SEARCH | options),
            np.random.default_rng(0),
        )
        self.visits, self.away = defaultdict(list), []
        self._now = ready.replace(tzinfo=PARIS).astimezone(timezone.utc)
        self._spend(self.planner.start_at(ready))

    @property
    def now(self):
        return self._now.astimezone(PARIS)

    def run(self, until=datetime(2999, 1, 1), between_legs=lambda planner: None):
        planner, mission = self.planner, self.planner.mission
        while not planner.done and self.now < until.replace(tzinfo=PARIS):
            between_legs(planner)
            decision = planner.decide()
            cost, wait = self._spend(decision.wait), None
            if not decision.recharge:
                self.away.append(self.now)
                cost += self._spend(mission.law(planner.vertex, decision.vertex).sample(self.rng))
                self.away.append(self.now)
                wait = planner.wait_for(decision.vertex, cost) if decision.serve else None
            if wait is not None:
                cost += self._spend(wait + 1e-3)
                self.visits[decision.vertex].append(self.now)
                cost += self._spend(mission.vertex(decision.vertex).service)
            planner.arrive(decision.vertex, cost, wait is not None)
        return self

    def _spend(self, seconds):
        self._now += timedelta(seconds=seconds)
        return seconds


def is_between(moment, opens, closes):
    return time.fromisoformat(opens) <= moment.time() <= time.fromisoformat(closes)


@pytest.mark.parametrize('mission', [MORNING, replace(PATROL, rounds=1)], ids=['one resource', 'battery'])
@pytest.mark.parametrize(('ready', 'day'), [('07:44', 5), ('08:00', 5), ('09:20', 5), ('16:30', 6)])
def test_a_window_is_kept_by_the_clock_whenever_the_robot_is_launched(mission, ready, day):
    robot = Robot(mission, datetime.fromisoformat(f'2027-01-05 {ready}')).run()
    (visit,) = robot.visits['gauge']
    assert robot.planner.succeeded and visit.day == day and is_between(visit, '09:00', '09:30')
    assert abs(robot.planner.now - robot.now) < timedelta(seconds=1)


def test_a_start_too_late_for_a_required_stop_is_refused():
    with pytest.raises(InfeasibleError, match=r"'gauge'.*before the window closes"):
        Robot(MORNING, datetime(2027, 1, 5, 9, 29))


def test_a_late_start_shortens_a_budget_that_spans_a_battery_but_not_one_that_is_the_endurance():
    late = datetime(2027, 1, 5, 8, 30)
    assert Robot(replace(PATROL, rounds=1), late).planner.remaining_budget == 7.5 * HOUR
    assert Robot(MORNING, late).planner.remaining_budget == 8 * HOUR
    assert Robot(replace(MORNING, hours=(time(8), time(12))), late).planner.remaining_budget == 3.5 * HOUR


@pytest.mark.parametrize(
    'night', [datetime(2027, 3, 27, 23), datetime(2027, 10, 30, 23)], ids=['spring', 'autumn']
)
def test_windows_and_hours_keep_to_the_wall_clock_in_the_night_of_a_change(night):
    """The clocks change between 02:00 and 03:00."""
    stop = replace(GAUGE, window=(6 * HOUR, 6.25 * HOUR))
    mission = replace(
        MORNING, vertices=(DOCK, stop), start_time=None, hours=(time(23), time(6)), budget=9 * HOUR
    )
    robot = Robot(mission, night)
    assert robot.planner.remaining_budget == (6 if night.month == 3 else 8) * HOUR
    assert is_between(robot.run().visits['gauge'][0], '05:00', '05:15')


def test_a_mission_with_a_date_waits_for_it_and_is_refused_afterwards():
    dated = replace(MORNING, start_time=datetime(2027, 1, 7, 7, tzinfo=timezone.utc))
    (visit,) = Robot(dated, datetime(2027, 1, 5)).run().visits['gauge']
    assert visit.day == 7 and is_between(visit, '09:00', '09:30')
    with pytest.raises(MissionError, match='was for 2027-01-07 08:00, and it is 2027-01-08 08:00'):
        Robot(dated, datetime(2027, 1, 8, 8))


@pytest.mark.parametrize('cost', [Deterministic(), Lognormal(0.1)], ids=lambda cost: cost.name)
def test_a_stop_is_served_once_in_the_first_window_that_the_robot_can_reach(cost):
    lab = Vertex('lab', 40, 0, 5, windows=((0, 10), (300, 400), (900, 950)))
    ward = Vertex('ward', 0, 30, 3, windows=((0, 5), (150, 200)))
    mission = Mission(
        (DOCK, lab, ward), 'dock', 'dock', 1000, cost=cost, start_time=time(8), time_zone='Europe/Paris'
    )
    robot = Robot(mission, datetime(2027, 1, 5, 8)).run()
    assert {id: [f'{at:%M:%S}' for at in times] for id, times in robot.visits.items()} == {
        'ward': ['02:30'],
        'lab': ['05:00'],
    }
    assert robot.planner.collected_reward == 8 and not robot.planner.off_model


@pytest.mark.parametrize(
    ('edge', 'budget', 'risk'),
    [
        (Edge('dock', 'lab', True, cost=Empirical((5, 5, 5, 15, 15, 25, 35, 45, 45, 45))), 100, 0.3),
        (Edge('dock', 'lab', True, cost=Empirical((5, 5, 5, 5, 5, 5, 5, 5, 15, 45))), 25, 0.2),
        (Edge('dock', 'lab', True, 10, ShiftedExponential(0)), 100, np.exp(-4)),
        (Edge('dock', 'lab', True, 10, ShiftedExponential(0)), 25, np.exp(-1)),
    ],
)
def test_a_robot_that_misses_one_window_waits_for_the_next_and_the_risk_says_so(edge, budget, risk):
    lab = Vertex('lab', 1, 0, 1, required=True, windows=((0, 10), (30, 40)))
    stated = Planner(Mission((DOCK, lab), 'dock', 'lab', budget, 0.45, [edge]), **SEARCH).decide().risk
    assert 0.999 * risk <= stated <= 1.03 * risk


@pytest.mark.parametrize(
    'limit', [{}, {'battery': None, 'budget': 900, 'recharge': 300}], ids=['battery', 'rounds']
)
def test_a_patrol_does_its_day_again_within_its_hours_across_a_change_to_summer_time(limit):
    twice = replace(GAUGE, window=None, windows=((HOUR, 1.5 * HOUR), (6 * HOUR, 6.5 * HOUR)))
    others = Vertex('pump', -200, 0, 2), Vertex('tank', 0, 250, every=3 * HOUR)
    mission = replace(PATROL, vertices=(DOCK, twice, *others), hours=(time(8), time(15)), **limit)

    def restore(planner):
        saved = Progress.from_dict(json.loads(json.dumps(planner.progress.to_dict())))
        if planner.leg % 5 == 0 and planner.leg:
            planner.reset()
            planner.restore(saved)

    robot = Robot(mission, datetime(2027, 3, 27, 6)).run(datetime(2027, 3, 28, 20), restore)
    assert abs(robot.now - datetime(2027, 3, 29, 8, tzinfo=PARIS)) < timedelta(seconds=1)
    assert [(at.day, at.hour, at.minute < 30) for at in robot.visits['gauge']] == [
        (day, hour, True) for day in (27, 28) for hour in (9, 14)
    ]
    assert [at.day for at in robot.visits['pump']] == [27, 28]
    for day in (27, 28):
        ends = [datetime(2027, 3, day, hour, tzinfo=PARIS) for hour in (8, 15)]
        visits = sorted([*ends, *(at for at in robot.visits['tank'] if at.day == day)])
        assert max(b - a for a, b in pairwise(visits)) <= timedelta(hours=3)
    assert all(is_between(at, '07:59:59', '15:00') for at in robot.away)


def test_a_patrol_that_starts_too_late_for_one_window_keeps_the_next_and_the_next_day():
    twice = replace(GAUGE, window=None, windows=((HOUR, 1.5 * HOUR), (6 * HOUR, 6.5 * HOUR)))
    robot = Robot(replace(PATROL, vertices=(DOCK, twice)), datetime(2027, 1, 5, 10))
    assert "a window of 'gauge' has closed" in robot.planner.lost
    robot.run(datetime(2027, 1, 6, 20))
    assert [(at.day, at.hour) for at in robot.visits['gauge']] == [(5, 14), (6, 9), (6, 14)]
    assert not robot.planner.lost


def test_a_patrol_goes_out_again_within_its_day_for_rewards_that_regrow():
    mission = replace(PATROL, vertices=(DOCK, Vertex('gate', 300, 0, 1, regrow=HOUR)), budget=2 * HOUR)
    robot = Robot(mission, datetime(2027, 1, 5, 8)).run(datetime(2027, 1, 5, 20))
    # A trip takes 600 s, and its recharge 1,320 s.
    assert len(robot.visits['gate']) == 4 and all(is_between(at, '08:00', '10:00') for at in robot.away)


def test_many_stops_with_the_same_every_do_not_all_fall_due_at_once():
    """A pass takes over half of `every`, which is more than a window lasts."""
    ring = [
        Vertex(f's{n}', 150 * np.cos(n / 2), 150 * np.sin(n / 2), service=200, every=3 * HOUR)
        for n in range(12)
    ]
    robot = Robot(replace(PATROL, vertices=(DOCK, *ring)), datetime(2027, 1, 5, 8)).run(
        datetime(2027, 1, 5, 20)
    )
    assert not robot.planner.failure and all(len(robot.visits[stop.id]) >= 2 for stop in ring)


@settings(max_examples=60, deadline=None, derandomize=True)
@given(st.floats(0.3, 80), st.sampled_from([3, 8, 16, 22, 24]), st.randoms(use_true_random=False))
def test_any_visits_within_the_windows_of_every_are_at_most_that_far_apart(every, hours, rng):
    stop = Vertex('tank', 100, 0, every=every * HOUR)
    mission = replace(PATROL, vertices=(DOCK, stop), budget=hours * HOUR)
    shift, last, spans_the_night = nominal_shift(mission), None, every > 3 * (24 - hours)
    for _ in range(5):
        since = last if spans_the_night and last is not None else max(shift.origin, last or 0)
        for opens, closes in windows_in(mission, stop, shift, last):
            assert 0 <= opens < closes <= shift.ends
            last = shift.origin + rng.choice([opens, closes, rng.uniform(opens, closes)])
            assert -1e-6 <= last - since <= stop.every + 1e-6
            since = last
        assert shift.origin + shift.ends - since <= stop.every + 1e-6
        shift = shift_after(mission, shift, 0)


@pytest.mark.parametrize(
    ('change', 'message'),
    [
        (
            {'vertices': (DOCK, replace(GAUGE, window=None, every=60)), 'rounds': 2},
            'only a patrol comes back',
        ),
        ({'vertices': (DOCK, replace(GAUGE, every=60))}, 'either in its windows or every so often'),
        ({'vertices': (DOCK, replace(GAUGE, window=None, every=1e-6))}, 'which is the limit'),
        ({'vertices': (DOCK, replace(GAUGE, windows=((0, 1), (2, 3))))}, 'the stop has a window too'),
        ({'time_zone': 'Paris'}, 'expected a name such as Europe/Paris'),
        ({'start_time': datetime(2027, 1, 5)}, 'a patrol repeats daily'),
        ({'hours': (time(17), time(20))}, 'leaves no time within the working hours'),
    ],
)
def test_a_wrong_calendar_is_one_clear_error(change, message):
    with pytest.raises(MissionError, match=message):
        replace(PATROL, **change)


def test_between_two_visits_the_robot_waits_at_its_dock_and_not_at_the_stop():
    """To stand at the gate all day would be a little safer, and the battery would last."""
    gate = Vertex('gate', -400, 0, 1, every=3 * HOUR)
    mission = replace(PATROL, vertices=(DOCK, gate), battery=Battery(100, 15, 0.001, 0.015, 0.02))
    robot = Robot(mission, datetime(2027, 1, 5, 8), iterations=100, time_limit=None).run(
        datetime(2027, 1, 5, 20)
    )
    visits = len(robot.visits['gate'])
    assert visits in (2, 3) and robot.planner.round > visits


def test_a_window_that_opens_after_the_shift_is_named_when_it_is_lost():
    """The night in which summer time ends lasts nine hours, and the budget only eight."""
    stop = replace(GAUGE, window=None, windows=((HOUR, 2 * HOUR), (7.25 * HOUR, 7.5 * HOUR)))
    night = replace(PATROL, vertices=(DOCK, stop), start_time=time(22))
    robot = Robot(night, datetime(2027, 10, 30, 22))
    assert robot.planner.lost == "a window of 'gauge' opens only after the time is up"


@pytest.mark.parametrize('offset', [0, 209.58, 1234.5])
def test_with_certain_costs_a_stay_at_the_dock_never_ends_too_late_for_a_window(offset):
    """A trip that serves two windows leaves as late as its first window allows."""
    windows = [(offset + opens, offset + opens + 2400) for opens in range(0, 20_000, 4800)]
    stop = replace(GAUGE, service=50, window=None, windows=windows)
    battery = Battery(100, 10, 0.001, 0.1, 0.1)
    mission = replace(PATROL, vertices=(DOCK, stop), cost=Deterministic(), battery=battery)
    assert len(Robot(mission, datetime(2027, 1, 5, 8)).run(datetime(2027, 1, 5, 20)).visits['gauge']) == 5
