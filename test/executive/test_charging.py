"""Between rounds, and a patrol's days."""

import math
from dataclasses import replace

import pytest

from sopcc_planner import Deterministic, Mission, Vertex
from sopcc_planner.executive.battery import BatteryFilter
from sopcc_planner.executive.commands import AddStop, Cancel, Pause, Resume, ReturnHome, Start, StopFate
from sopcc_planner.executive.meters import BatteryMeter
from sopcc_planner.executive.sensors import Feed
from sopcc_planner.executive.status import State
from sopcc_planner.journal import read_journal

PLACES = Vertex('dock', 0, 0), Vertex('east', 30, 0, 5), Vertex('west', -30, 0, 3)
SHIFT = Mission(PLACES, 'dock', 'dock', 70, cost=Deterministic(), rounds=2)
PATROL = replace(
    SHIFT, vertices=[replace(v, regrow=1000 if v.reward else None) for v in PLACES], rounds='forever'
)


def battery(level):
    meter = BatteryMeter()
    meter.level = level
    return meter


def drive(robot):
    """One round, at a second and a percent a metre. Returns its stops."""
    stops, meter = [], robot.sensors.meter
    while robot.shown.state is State.RUNNING:
        cost = robot.supervisor.mission_state.mission.law(robot.shown.vertex, robot.shown.target).mean
        stops += [robot.shown.target] * robot.shown.serve
        if meter.name == 'battery':
            meter.level -= cost
        robot.now += cost
        robot.arrive(cost)
    return stops


def charge(robot, level, seconds=1):
    robot.sensors.meter.level = level
    return robot.wait(seconds)


def test_the_robot_waits_until_its_battery_holds_a_whole_round_and_the_reserve(rig):
    robot = rig(SHIFT, battery(100), reserve=10)
    assert drive(robot) == ['east']
    assert (robot.shown.state, robot.shown.reason) == (State.CHARGING, 'charging to 80')
    assert robot.supervisor.status.at_dock and robot.supervisor.mission_state.banked == 5
    assert charge(robot, 79.9).state is State.CHARGING
    shown = charge(robot, 80)
    assert (shown.state, shown.remaining_budget, shown.target) == (State.RUNNING, 70, 'west')
    assert not robot.supervisor.status.at_dock
    drive(robot)
    assert (robot.shown.state, robot.shown.remaining_budget, robot.shown.off_model) == (
        State.SUCCEEDED,
        10,
        '',
    )
    assert robot.supervisor.status.at_dock


def test_a_round_is_never_planned_for_more_than_the_charge_level_gives(rig):
    robot = rig(replace(SHIFT, budget=100), battery(100), reserve=10, charge_level=75)
    assert robot.shown.remaining_budget == 65
    drive(robot)
    assert charge(robot, 75).remaining_budget == 65


def test_a_robot_that_starts_nearly_empty_charges_first_and_loses_no_round(rig):
    robot = rig(SHIFT, battery(8), reserve=10)
    assert robot.shown.state is State.CHARGING
    for stop in 'east', 'west':
        charge(robot, 90)
        assert drive(robot) == [stop]
    assert robot.shown.state is State.SUCCEEDED


@pytest.mark.parametrize(('settings', 'recharge'), [({'charge_time': 60}, 5), ({}, 60)])
def test_a_set_time_ends_it_also_across_a_restart_and_is_not_charged(rig, path, settings, recharge):
    mission, settings = replace(SHIFT, recharge=recharge), settings | {'journal_file': path}
    robot = rig(mission, 'time', **settings)
    drive(robot)
    assert robot.wait(40).reason == 'charging for 60 s'
    robot.crash()
    robot = rig(mission, 'time', now=robot.now + 10, **settings)
    assert robot.wait(9).state is State.CHARGING
    shown = robot.wait(1)
    assert (shown.state, shown.remaining_budget, shown.off_model) == (State.RUNNING, 70, '')


def test_with_neither_it_waits_for_resume_and_a_pause_holds_it_beyond_a_full_battery(rig):
    robot = rig(SHIFT)
    drive(robot)
    assert robot.wait(1e5).reason == 'charging until resume is called'
    assert robot.do(Resume()).state is State.RUNNING
    robot = rig(SHIFT, battery(100))
    drive(robot)
    robot.do(Pause())
    assert charge(robot, 100).state is State.PAUSED and robot.supervisor.status.at_dock
    assert robot.do(Resume()).state is State.RUNNING


def test_an_early_resume_plans_for_the_charge_that_there_is(rig):
    robot = rig(replace(SHIFT, vertices=(*PLACES, Vertex('near', 0, 12, 1)), pace=0), battery(100), reserve=0)
    drive(robot)
    assert robot.do(Resume()).remaining_budget == 40
    assert drive(robot) == ['near'] and robot.shown.state is State.SUCCEEDED


def test_a_battery_that_does_not_rise_is_a_fault_until_it_does(rig):
    robot = rig(SHIFT, battery(100), charge_timeout=100)
    drive(robot)
    assert not charge(robot, 40.1, 99).fault
    shown = charge(robot, 40.2)
    assert shown.fault and shown.state is State.CHARGING
    assert shown.reason.startswith('the battery has not risen for 100 s, and it is at 40.2')
    assert not charge(robot, 45).fault


def test_an_old_battery_that_stops_a_little_short_counts_as_charged(rig):
    robot = rig(SHIFT, battery(100), charge_timeout=100, reserve=0)
    drive(robot)
    assert charge(robot, 66).state is State.CHARGING
    shown = charge(robot, 66, 100)
    assert (shown.state, shown.remaining_budget) == (State.RUNNING, 66)


@pytest.mark.parametrize(('settings', 'level'), [({}, 59), ({'charge_time': 0}, 10)])
def test_a_charge_that_reaches_no_stop_is_not_tried_again_until_it_has_risen(rig, path, settings, level):
    robot = rig(replace(SHIFT, budget=65), battery(70), journal_file=path, reserve=0, **settings)
    robot.searching, robot.sensors.meter.level = False, 10
    for _ in range(40):
        robot.arrive() if robot.shown.target else charge(robot, level, 100)
        if search := robot.supervisor.search():
            robot.run_search(search)
    assert robot.shown.fault and robot.shown.state is State.CHARGING
    assert path.read_text().count('"charged"') == 1
    robot.searching = True
    assert charge(robot, 65).target == 'west'


def test_without_a_reading_it_stays_and_a_resume_goes_by_the_last_level(rig, path):
    robot = rig(SHIFT, battery(70), journal_file=path, charge_time=5, reserve=0)
    drive(robot)
    robot.crash()
    silent = {'feeds': lambda clock: (Feed('battery', clock, required=True),), 'now': robot.now}
    robot = rig(SHIFT, battery(None), journal_file=path, charge_time=5, reserve=0, **silent)
    assert robot.wait(50).reason == 'waiting for the first message on battery'
    robot.do(Resume())
    assert '"charged","budget": 10.0' in path.read_text()
    assert not any(shown.target for shown in robot.history)


def test_one_high_sample_is_no_charge():
    samples = BatteryFilter('percentage', 100)
    assert [samples.level(value, True) for value in (10, 100, 10, 11, 50, 51)] == pytest.approx(
        [10, 10, 10, 11, 11, 50]
    )


def test_a_long_recharge_does_not_make_the_journal_look_stale(rig, path):
    robot = rig(SHIFT, journal_file=path, max_journal_age=600)
    drive(robot)
    for _ in range(3):
        lines = path.read_text().count('\n')
        robot.wait(300)
        assert path.read_text().count('\n') == lines + 1


def test_return_home_ends_the_mission_at_the_dock(rig):
    robot = rig(SHIFT)
    drive(robot)
    shown = robot.do(ReturnHome())
    assert (shown.state, shown.collected_reward) == (State.SUCCEEDED, 5)


def test_a_dock_that_lies_a_little_off_its_goal_is_no_detour_but_a_robot_that_was_carried_away_is_found(rig):
    for at, source in (((1.5, 0.0), None), ((-20.0, 0.0), (-20.0, 0.0))):
        robot = rig(SHIFT, at=(0.0, 0.0))
        drive(robot)
        robot.at = at
        shown = robot.do(Resume())
        assert (shown.target, shown.off_model, robot.supervisor.mission_state.position) == (
            'west',
            '',
            source,
        )


def test_with_all_the_end_names_the_stops_that_are_out_of_reach(rig):
    robot = rig(replace(SHIFT, vertices=(*PLACES, Vertex('far', 99, 0, 1)), rounds='all'), charge_time=0)
    assert robot.supervisor.status.out_of_reach == ('far',)
    assert drive(robot) == ['east', 'west']
    assert robot.shown.reason == "reached 'dock'; out of reach: 'far'"


def test_a_window_in_a_later_round_counts_the_recharge(rig):
    places = *PLACES[:2], replace(PLACES[2], window=(125, 135))
    robot = rig(replace(SHIFT, vertices=places, recharge=25), 'time', charge_time=1)
    drive(robot)
    assert robot.wait(34).state is State.CHARGING
    assert robot.wait(1).state is State.RUNNING
    assert drive(robot) == ['west'] and robot.now == 1000 + 125 + 30


@pytest.mark.parametrize('how', ['crash', 'cancel'])
def test_a_patrol_remembers_its_last_visits(rig, path, how):
    settings = {'journal_file': path, 'charge_time': 10}
    robot = rig(PATROL, **settings)
    assert drive(robot) == ['east']
    if how != 'crash':
        robot.do(Cancel())
    robot.crash()
    robot = rig(PATROL, now=robot.now + 10, **settings)
    if how == 'cancel':
        robot.do(Start())
    assert robot.shown.target == 'west'
    assert robot.supervisor.mission_state.worth('east') == pytest.approx(5 * (40 / 1000) ** 2)


def test_a_patrols_journals_are_rotated_and_nothing_grows(rig, path):
    settings = {'journal_file': path, 'charge_time': 10, 'keep_journals': 3}
    robot, sizes = rig(PATROL, **settings), []
    (neighbours := path.with_name('run.b.20200101-000000-abcdef-round0000001.jsonl')).touch()
    for round in range(1, 31):
        robot.do(AddStop(Vertex('', 1, 1, 1)))
        if round == 7:
            robot.crash()
            robot = rig(PATROL, now=robot.now, **settings)
        assert f'stop{round}_1' in drive(robot)
        facts = robot.supervisor.mission_state
        sizes.append((path.stat().st_size, len(repr(facts))))
        if round % 10 == 0:
            robot.crash()
            robot = rig(PATROL, now=robot.now, **settings)
            assert robot.supervisor.mission_state._replace(ledger=facts.ledger) == facts
        robot.wait(10)
    assert all(late < 1.1 * early for early, late in zip(sizes[4], sizes[-1], strict=True))
    archives = sorted(path.parent.glob('run.2*-round*.jsonl'))
    assert neighbours.exists()
    assert [read_journal(archive).first_round for archive in archives] == [28, 29, 30]
    assert {read_journal(file).mission_id for file in (*archives, path)} == {facts.mission_id}


def test_a_patrol_with_nothing_to_do_waits_at_its_dock_for_a_stop(rig):
    robot = rig(replace(SHIFT, vertices=PLACES[:1], rounds='forever'), charge_time=0)
    assert robot.wait(1000).reason == 'no stop is left to go to; waiting for one'
    robot.do(AddStop(Vertex('call', 5, 0, 1)))
    assert robot.supervisor.fate('call') == StopFate.PLANNED
    assert drive(robot) == ['call'] and robot.shown.state is State.CHARGING


def test_the_fate_of_a_new_stop_waits_for_the_search(rig):
    robot = rig(SHIFT)
    robot.searching = False
    robot.do(AddStop(Vertex('far', 0, 99, 1)))
    assert robot.supervisor.fate('far') is None
    robot.run_search(robot.supervisor.search())
    assert robot.supervisor.fate('far') == StopFate.OUT_OF_REACH


def test_return_home_after_a_mission_of_its_own_heads_for_that_missions_goal(rig):
    robot = rig(replace(SHIFT, rounds=1), 'time', at=(0.0, 0.0), autostart=False)
    robot.do(Start({'goal': 'east'}))
    robot.do(Cancel())
    robot.do(ReturnHome())
    robot.drive()
    assert math.isclose(robot.gap('east'), 0, abs_tol=1e-9)
