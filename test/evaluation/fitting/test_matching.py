"""Tracks against the legs and the drains that a simulated robot really had."""

import math
import tracemalloc
from collections import deque
from dataclasses import replace
from datetime import date

import numpy as np
import pytest
from pytest import approx

from sopcc_planner import Battery, Edge, Mission, Vertex
from sopcc_planner.errors import SopccError
from sopcc_planner.evaluation.fitting import fit_battery
from sopcc_planner.evaluation.fitting.recorded import read_recording
from sopcc_planner.evaluation.matching import legs
from sopcc_planner.evaluation.matching.fixes import fixes_of
from sopcc_planner.evaluation.matching.layout import Layout
from sopcc_planner.formats.recordings.samples import Pose

from recorded_robot import CHARGE_RATE, PER_METRE, PER_SECOND, SITE, Robot, in_order


def matched(samples, mission=SITE, notes=None):
    return read_recording(mission, 'track', samples, None, [] if notes is None else notes)


def check_legs(robot, poses, within=0.03):
    drives, _ = matched(poses, robot.mission)
    assert [drive[:2] for drive in drives] == [leg[:2] for leg in robot.legs]
    assert sum(drive.cost for drive in drives) == approx(sum(leg[2] for leg in robot.legs), rel=within)
    return drives


def outings(count, mission=SITE, **traits):
    robot = Robot(mission, **traits)
    for _ in range(count):
        robot.wander(20)
        robot.stand(400, charging=True)
    return robot


@pytest.fixture(scope='module')
def robot():
    return outings(4)


TRACKS = {
    'dense': Robot.poses,
    'noisy, like GPS': lambda robot: robot.poses(noise=0.15),
    'sparse and jumping, like AMCL': Robot.amcl_poses,
}


@pytest.mark.parametrize('track', TRACKS.values(), ids=TRACKS)
def test_the_legs_are_found_without_the_halts_and_with_the_turns(robot, track):
    drives = check_legs(robot, track(robot))
    assert sorted({drive.mission for drive in drives}) == [0, 1, 2, 3]


def test_a_long_track_is_matched_piece_by_piece_and_loses_no_leg(robot, monkeypatch):
    monkeypatch.setattr(legs, '_MOST_FIXES', 300)
    check_legs(robot, robot.poses())


def test_memory_does_not_grow_with_the_track(monkeypatch):
    monkeypatch.setattr(legs, '_MOST_FIXES', 300)

    def peak(count):
        to_and_fro = (Pose(0.5 * step, abs(0.25 * step % 16 - 8), 0.0) for step in range(count))
        tracemalloc.start()
        deque(legs.legs_of(fixes_of(to_and_fro, 0.5), Layout(SITE, None), legs.Coverage()), maxlen=0)
        most = tracemalloc.get_traced_memory()[1]
        tracemalloc.stop()
        return most

    peak(600)  # What is imported or cached on first use does not count.
    assert peak(6000) < 1.5 * peak(1500)


def test_standing_on_an_edge_is_a_delay_but_parking_there_is_none():
    robot, notes = Robot(SITE), []
    robot.go('1_0', delay=120)
    robot.go('2_0')
    robot.go('1_0', delay=4000)
    robot.go('0_0')
    drives, _ = matched(robot.amcl_poses(), notes=notes)
    assert [drive[:2] for drive in drives] == [('0_0', '1_0'), ('1_0', '2_0'), ('1_0', '0_0')]
    assert drives[0].cost == approx(robot.legs[0][2], abs=4)
    assert 'left out 1 leg on which the robot stood' in notes[-1]


def test_standing_at_a_vertex_that_is_no_stop_is_a_delay():
    mission = replace(SITE, vertices=[replace(v, reward=0) if v.id == '1_0' else v for v in SITE.vertices])
    robot = Robot(mission)
    robot.go('1_0')
    robot.stand(60)
    robot.go('2_0')
    drives, _ = matched(robot.poses(), mission)
    assert sum(drive.cost for drive in drives) == approx(60 + sum(leg[2] for leg in robot.legs), abs=2)


def test_a_halt_at_a_stop_with_a_task_is_its_work():
    mission = replace(SITE, vertices=[replace(v, task='scan') if v.service else v for v in SITE.vertices])
    robot = Robot(mission)
    robot.wander(20, halt=45)
    work = [drive.cost for drive in matched(robot.amcl_poses(), mission)[0] if drive.serves]
    assert work == approx([45] * sum(bool(mission.vertex(leg[1]).service) for leg in robot.legs), abs=2)


def test_a_corner_that_is_cut_still_passes_its_vertex():
    robot = Robot(SITE)
    for point in 6.5, 8 + 1.5j, 8 + 6j:
        robot.drive(point, turns=False)
    assert [drive[:2] for drive in matched(robot.poses())[0]] == [('0_0', '1_0'), ('1_0', '1_1')]


def test_a_stop_beside_an_edge_is_not_visited_by_driving_past_it():
    places = Vertex('a', 0, 0), Vertex('b', 10, 0, 1), Vertex('niche', 5, 0.6, 1)
    edges = Edge('a', 'b'), Edge('a', 'niche'), Edge('niche', 'b')
    robot = Robot(Mission(places, 'a', 'a', 100, edges=edges))
    robot.go('b', short=0)
    robot.go('niche', short=0)
    robot.stand(20)
    robot.go('a', short=0)
    check_legs(robot, robot.poses())


def test_on_a_complete_graph_a_way_around_a_wall_is_one_leg():
    robot = Robot(replace(SITE, edges=None))
    for target, via in ('2_0', [4 - 9j, 12 - 9j]), ('0_2', []), ('2_2', [8 + 20j]), ('0_0', []):
        robot.go(target, via)
        robot.stand(20)
    check_legs(robot, robot.amcl_poses())


def test_a_jump_of_the_pose_is_no_leg():
    robot = Robot(SITE)
    for target in '1_0', '2_0', '2_1', '2_2':
        robot.go(target)
    lost = [pose for pose in robot.poses() if not 9 < pose.x < 15]
    assert [drive[:2] for drive in matched(lost)[0]] == [('0_0', '1_0'), ('2_0', '2_1'), ('2_1', '2_2')]


def test_poses_that_are_not_numbers_are_skipped(robot):
    poses = [pose._replace(x=math.nan) if at % 50 == 9 else pose for at, pose in enumerate(robot.poses())]
    check_legs(robot, poses)


def test_an_outing_has_the_day_on_which_it_began_in_the_missions_zone(robot):
    def days(poses, zone):
        return {drive.day for drive in matched(poses, replace(SITE, time_zone=zone))[0]}

    poses = robot.amcl_poses()
    assert days(poses, 'UTC') == {date(2026, 9, 21).toordinal()}
    assert days(poses, 'Pacific/Auckland') == {date(2026, 9, 22).toordinal()}
    assert days([pose._replace(time=pose.time - poses[0].time) for pose in poses], 'UTC') == {None}


@pytest.mark.parametrize('edges', [SITE.edges, None], ids=['sparse', 'complete'])
@pytest.mark.parametrize('shift', [3 + 2j, 500])
def test_a_track_that_does_not_lie_on_the_map_is_refused(robot, edges, shift):
    poses = [pose._replace(x=pose.x + shift.real, y=pose.y + shift.imag) for pose in robot.amcl_poses()]
    with pytest.raises(SopccError, match=r'track: the track does not lie on the map.*It spans x'):
        matched(poses, replace(SITE, edges=edges))


GAUGES = {'fine': {}, 'in whole percent': {'step': 1}, 'by the voltage': {'sag': 8}}


@pytest.mark.parametrize('gauge', GAUGES.values(), ids=GAUGES)
def test_the_battery_is_fitted_from_any_gauge(robot, gauge):
    fit = fit_battery(SITE, matched(in_order(robot.amcl_poses(), robot.levels(**gauge)))[1])
    battery, seconds = fit.mission.battery, np.mean([leg[2] for leg in robot.legs])
    metres = np.mean([SITE.length(*leg[:2]) for leg in robot.legs])
    usual_leg = battery.per_second * seconds + battery.per_metre * metres
    assert usual_leg == approx(PER_SECOND * seconds + PER_METRE * metres, rel=0.1)
    assert battery.per_second == approx(PER_SECOND, rel=0.4)
    assert battery.charge_rate == (0 if 'sag' in gauge else approx(CHARGE_RATE, rel=0.02))
    assert ('go by the voltage' in fit.notes[0]) == ('sag' in gauge)
    assert battery.cv < 0.1


def test_the_spread_of_the_drain_is_fitted_and_a_missions_own_unit_and_reserve_are_kept():
    robot, mission = outings(4, drain_cv=0.25), replace(SITE, battery=Battery(500, 75))
    battery = fit_battery(mission, matched(in_order(robot.poses(), robot.levels()))[1]).mission.battery
    assert (battery.capacity, battery.reserve) == (500, 75)
    assert battery.cv == approx(0.25, abs=0.07)
    assert battery.charge_rate == approx(5 * CHARGE_RATE, rel=0.02)


def test_no_battery_is_added_where_it_would_change_what_the_budget_means(robot):
    patrol = replace(SITE, rounds='forever')
    fit = fit_battery(patrol, matched(in_order(robot.amcl_poses(), robot.levels()))[1])
    assert fit.mission is patrol and fit.battery.per_metre > 0
    assert 'is not written' in fit.notes[0]


def test_a_gauge_that_hardly_moves_fits_no_battery():
    robot = Robot(SITE)
    robot.wander(6)
    fit = fit_battery(SITE, matched(in_order(robot.poses(), robot.levels(step=5)))[1])
    assert fit.mission is SITE and 'tells too little' in fit.notes[0]
