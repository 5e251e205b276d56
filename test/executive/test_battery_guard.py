"""A battery that is not the budget, the reserve of one that is, and several packs on one topic."""

import itertools
import logging
from dataclasses import replace

import pytest

from sopcc_planner import Deterministic, Edge, Mission, Vertex
from sopcc_planner.executive.battery import Packs
from sopcc_planner.executive.commands import CommandError, Pause, Resume, ReturnHome
from sopcc_planner.executive.meters import BatteryMeter, DistanceMeter
from sopcc_planner.executive.status import State


def road(legs=10, **last):
    """60 m out to the only reward, with time to spare."""
    places = [Vertex(f's{at}' if at else 'dock', 60 * at / legs, 0) for at in range(legs + 1)]
    places[-1] = replace(places[-1], reward=5, **last)
    edges = [Edge(a.id, b.id) for a, b in itertools.pairwise(places)]
    return Mission(places, 'dock', 'dock', 1000, edges=edges, cost=Deterministic())


def test_a_robot_below_the_floor_waits_until_it_is_charged_and_its_clock_does_not_run(mobile):
    robot = mobile(road(), packs={'': 3})
    shown = robot.wait(500)
    assert (shown.state, shown.leg, shown.fault) == (State.WAITING, 0, True)
    assert 'the battery is at 3%, below battery_floor, 20%' in shown.reason
    robot.packs[''] = 21
    assert (robot.wait(0).state, robot.shown.remaining_budget) == (State.RUNNING, 1000)


def test_a_first_reading_that_comes_during_the_first_search_still_holds_the_robot(mobile):
    robot = mobile(road(), searching=False)
    robot.packs, robot.searching = {'': 3}, True
    assert robot.wait(0).state is State.WAITING and not any(shown.target for shown in robot.history)


def test_a_low_battery_does_not_keep_a_robot_from_being_fetched(mobile):
    robot = mobile(road(), at=(12.0, 0.0), packs={'': 3})
    robot.do(ReturnHome())
    assert (robot.drive(), robot.shown.state) == (12, State.SUCCEEDED)


@pytest.mark.parametrize('legs', [1, 10])
@pytest.mark.parametrize('packs', [{'': 90}, {'drive': 90, 'computer': 30}])
def test_the_robot_turns_home_while_its_battery_still_gets_it_there(mobile, legs, packs):
    robot = mobile(road(legs), packs=packs)
    robot.drain = 1.0
    assert 60 < robot.drive() <= 80
    assert (robot.shown.state, robot.gap('dock')) == (State.SUCCEEDED, 0)
    assert 'it turned home early: the battery' in robot.shown.reason


def test_a_robot_that_cannot_turn_back_begins_no_leg_that_it_could_not_return_from(rig):
    robot = rig(road(3), packs={'': 80})
    while robot.shown.target:
        robot.packs[''] -= 20
        robot.arrive(20)
    assert (robot.packs[''], robot.shown.vertex) == (40, 'dock')


@pytest.mark.parametrize(('drain', 'settings'), [(0.6, {}), (0.74, {'battery_floor': 0})])
def test_a_battery_that_lasts_changes_nothing(mobile, drain, settings):
    robot = mobile(road(), packs={'': 95}, **settings)
    robot.drain = drain
    assert (robot.drive(), robot.shown.collected_reward) == (120, 5)


def test_what_a_pause_drains_is_not_taken_for_the_cost_of_driving(mobile):
    robot = mobile(road(), packs={'': 95})
    robot.drain = 0.2
    robot.drive(until=lambda: robot.at[0] >= 10)
    robot.do(Pause())
    robot.packs[''] -= 45
    robot.wait(60)
    robot.do(Resume())
    robot.drive()
    assert robot.shown.collected_reward == 5


def test_a_battery_that_runs_low_in_a_pause_is_a_fault_and_the_robot_stays(mobile):
    robot = mobile(road(), packs={'': 30})
    robot.drive(until=lambda: robot.at[0] >= 10)
    robot.do(Pause())
    robot.packs[''] = 9
    assert (robot.wait(1).state, robot.shown.fault) == (State.PAUSED, True)
    assert 'should turn home, and is held: the battery was down to 9%' in robot.shown.reason
    robot.do(Resume())
    assert robot.drive() <= 11


def test_a_required_stop_that_the_battery_does_not_reach_fails_the_mission_at_home(mobile):
    robot = mobile(road(required=True), packs={'': 90})
    robot.drain = 1.0
    robot.drive()
    assert (robot.shown.state, robot.gap('dock')) == (State.FAILED, 0)
    assert "its battery ran low before it had served 's10'" in robot.shown.reason


@pytest.mark.parametrize('rounds', [2, 'forever'])
def test_a_low_battery_ends_only_the_round_also_across_restarts(mobile, path, rounds):
    mission, settings = replace(road(), rounds=rounds), {'charge_time': 5, 'journal_file': path}
    robot = mobile(mission, packs={'': 25}, **settings)
    robot.drain = 0.5
    robot.drive(until=lambda: robot.shown.state is State.CHARGING)
    robot.crash()
    robot = mobile(mission, packs=robot.packs, now=robot.now, **settings)
    assert (robot.wait(50).state, robot.shown.collected_reward) == (State.CHARGING, 0)
    with pytest.raises(CommandError, match='below battery_floor'):
        robot.do(Resume())
    robot.packs[''] = 30
    assert robot.wait(50).reason == 'charging to 80%, as the battery cut the last round short'
    robot.packs[''], robot.drain = 100, 0.5
    robot.drive(until=lambda: robot.shown.collected_reward)
    assert robot.shown.collected_reward == 5


def test_a_stop_beyond_a_whole_charge_is_not_tried_for_ever(mobile):
    robot = mobile(replace(road(), rounds='all'), packs={'': 90}, charge_time=5)
    robot.drain = 1.0
    robot.drive(until=lambda: robot.shown.state is State.CHARGING)
    robot.packs[''] = 90
    robot.drive()
    assert (robot.shown.state, robot.gap('dock')) == (State.FAILED, 0)
    assert robot.shown.reason.startswith('2 rounds reached no stop')


def metered(level):
    meter = BatteryMeter()
    meter.level = level
    return meter


@pytest.mark.parametrize(('settings', 'budget'), [({}, 130), ({'reserve': 0}, 140), ({'reserve': 15}, 125)])
def test_a_battery_budget_keeps_a_tenth_unless_told_otherwise(rig, settings, budget):
    assert rig(road(), metered(140), **settings).shown.remaining_budget == budget


@pytest.mark.parametrize(
    ('meter', 'settings', 'words'),
    [
        ('time', {'reserve': 15}, 'reserve is 15 s, kept back of the budget, and no part of the battery'),
        (metered(140), {'reserve': 0.2}, 'reserve is 0.2% of the battery; write 20 for'),
        (metered(140), {}, 'starts: budget 130% of the battery, beside a reserve of 10% of the battery'),
        (metered(140), {}, "that of 's10' is 3% of the battery, for which the robot stands 3 s"),
        (
            DistanceMeter(3),
            {'seconds_per_service': 2},
            "that of 's10' is 3 m, for which the robot stands 6 s",
        ),
    ],
)
def test_a_figure_whose_unit_may_be_mistaken_is_stated_with_it(rig, caplog, meter, settings, words):
    with caplog.at_level(logging.INFO):
        rig(road(service=3), meter, **settings)
    assert words in caplog.text


@pytest.mark.parametrize('idle', [95, 50])
def test_of_two_packs_the_one_that_drains_is_metered(idle):
    packs, meter = Packs('percentage', 100), BatteryMeter()
    spent = 0
    for now, level in enumerate(range(90, 59, -1)):
        for location, percent in ('id0', idle), ('id1', level):
            packs.hear(location, percent, True, now)
        meter.level = packs.level
        spent += meter.take()
    assert spent == 30 and packs.drains_most('id1') and not packs.drains_most('id0')
    packs.rest(timeout=10)
    assert packs.level == min(idle, 60)


def test_a_pack_that_is_taken_out_is_forgotten_between_missions():
    packs = Packs('percentage', 100)
    packs.hear('old', 12, True, 0)
    packs.hear('new', 99, True, 60)
    packs.rest(timeout=30)
    assert packs.levels == {'new': 99}
