import json

import pytest

from sopcc_planner.formats import read_mission
from sopcc_planner.formats.files import FileError
from sopcc_planner.model.site import Origin

VAN = {'id': 1, 'start': [7, 45], 'end': [7, 45]}
JOB = {'id': 5, 'location': [7, 45.001]}
NORTH = 111.132  # metres in a thousandth of a degree, at 45 degrees


@pytest.fixture
def load(write):
    def load(vehicle=None, job=None, more=None, budget=900, **settings):
        problem = {'vehicles': [VAN | (vehicle or {})], 'jobs': [JOB | (job or {})]} | (more or {})
        return read_mission(write(json.dumps(problem)), budget, **settings).mission

    return load


def test_the_mission_starts_at_the_vehicle_and_not_at_a_job(load):
    mission = load(job={'service': 10, 'setup': 4, 'priority': 7})
    assert (mission.ids, mission.start, mission.goal) == (('start', '5'), 'start', 'start')
    assert (mission.origin, mission.length('start', '5')) == (Origin(45, 7), pytest.approx(NORTH, abs=0.01))
    assert (mission.vertex('5').service, mission.rewards.tolist()) == (14, [0, 8])


def test_the_vehicle_ends_at_its_own_end_or_anywhere(load):
    mission = load({'end': [7, 45.002]})
    assert mission.length('start', mission.goal) == pytest.approx(2 * NORTH, abs=0.01)
    assert load({'end': None}).ends_anywhere


def test_a_shipment_earns_only_once_it_is_delivered(load):
    shipment = {'pickup': JOB, 'delivery': {'id': 5, 'location': [7, 45.002]}, 'priority': 2}
    _, pickup, delivery = load(more={'jobs': [], 'shipments': [shipment]}).vertices
    assert (pickup.reward, delivery.reward, delivery.after) == (0, 3, (pickup.id,))


def test_times_count_from_the_start_of_the_vehicles_hours(load):
    hours = {'time_window': [1_600_000_000, 1_600_003_600]}
    windows = [[1_599_990_000, 1_599_990_100], [1_600_000_300, 1_600_000_900], [1_600_090_000, 1_600_091_000]]
    mission = load(hours, {'time_windows': windows}, budget=None)
    assert (mission.budget, mission.vertex('5').window) == (3600, (300, 900))
    assert load(hours | {'max_travel_time': 500}, budget=None).budget == 500


def test_a_job_keeps_all_its_windows_and_unix_times_are_real_times(load):
    for start in (100, 1_600_000_000):
        windows = [[start, start + 200], [start + 500, start + 700]]
        mission = load({'time_window': [start, start + 900]}, {'time_windows': windows}, budget=None)
        assert (mission.budget, mission.vertex('5').windows) == (900, ((0, 200), (500, 700)))
    assert mission.start_time.timestamp() == 1_600_000_000


def test_a_vehicle_gets_the_jobs_that_it_has_the_skills_for_at_its_own_pace(load):
    vehicles = [VAN | {'skills': [1]}, VAN | {'id': 2, 'skills': [1, 2], 'type': 'crane', 'speed_factor': 2}]
    jobs = [JOB | {'service': 9, 'service_per_type': {'crane': 3}}, JOB | {'id': 6, 'skills': [2]}]
    first, second = (load(more={'vehicles': vehicles, 'jobs': jobs}, robot=id) for id in (1, 2))
    assert (first.ids, first.vertex('5').service) == (('start', '5'), 9)
    assert (second.ids, second.vertex('5').service) == (('start', '5', '6'), 3)
    assert second.law('start', '5').mean == pytest.approx(NORTH / 2, abs=0.01)
    with pytest.raises(FileError, match=r"'1', '2', which differ; name one with --robot"):
        load(more={'vehicles': vehicles})
    assert load(more={'vehicles': [VAN, VAN | {'id': 2}]}).start == 'start'


def test_the_matrix_of_the_vehicles_profile_gives_the_costs_whatever_the_speed(load):
    problem = {
        'vehicles': [{'id': 1, 'start_index': 2, 'end_index': 2, 'profile': 'bike', 'speed_factor': 0.5}],
        'jobs': [{'id': 5, 'location_index': 0}, {'id': 6, 'location_index': 0}],
        'matrices': {
            'car': {'durations': [[0, 1, 1], [1, 0, 1], [1, 1, 0]]},
            'bike': {'durations': [[0, 7, 20], [7, 0, 9], [30, 9, 0]]},
        },
    }
    mission = load(more=problem, speed=3)
    costs = [mission.law(*arc).mean for arc in (('start', '5'), ('5', '6'), ('6', 'start'))]
    assert (costs, mission.has_coordinates) == ([60, 0, 40], False)


@pytest.mark.parametrize(
    ('vehicle', 'job', 'word', 'found'),
    [
        ({'capacity': [9, 2]}, {'delivery': [1, 3]}, 'loads', 'add up to 3, .* capacity of 2'),
        ({'breaks': [{'id': 1, 'service': 60}]}, {}, 'restrictions', 'has breaks'),
        ({'max_tasks': 0, 'max_distance': 50}, {}, 'restrictions', 'max_tasks and max_distance'),
        ({'max_travel_time': 100}, {}, 'restrictions', 'max_travel_time of 100 s'),
    ],
)
def test_what_a_mission_cannot_express_is_refused_unless_ignored(load, vehicle, job, word, found):
    with pytest.raises(FileError, match=f'{found}.*--ignore {word}'):
        load(vehicle, job)
    assert load(vehicle, job, ignore=word).ids == ('start', '5')


def test_limits_that_no_route_can_reach_need_no_flag(load):
    vehicle = {'capacity': [3], 'max_tasks': 1, 'max_travel_time': 900}
    assert load(vehicle, {'delivery': [3], 'pickup': [2]}).budget == 900


@pytest.mark.parametrize(
    ('vehicle', 'job', 'more', 'message'),
    [
        ({'start': None}, {}, {}, r'vehicles\[0\].start: is missing.*--start'),
        ({}, {'location': None}, {}, r'jobs\[0\].location: is missing'),
        ({}, {'time_windows': [[9, 3]]}, {}, 'a start and a later end'),
        ({}, {'time_windows': [[1.6e9, 1.7e9]]}, {}, 'time_window: is missing.*no window opens'),
        ({}, {'skills': [4]}, {}, 'no job or shipment'),
        ({}, {}, {'jobs': [JOB, JOB]}, "'5' is repeated"),
        ({'start_index': 0, 'end_index': 0}, {'location_index': 2}, {'matrix': [[0, 1], [1, 0]]}, '0 to 1'),
    ],
)
def test_a_mistake_is_named(load, vehicle, job, more, message):
    with pytest.raises(FileError, match=message):
        load(vehicle, job, more)
