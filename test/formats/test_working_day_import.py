"""Several windows, a depot's hours, and the columns and settings of a working day."""

from datetime import time

import pytest

from sopcc_planner.errors import SopccError
from sopcc_planner.formats import load_mission, read_mission
from sopcc_planner.formats.files import FileError
from sopcc_planner.model.battery import Battery

HOUR = 3600
BOTH = ((0, 10), (300, 400))
DEPOT = (
    'id,x,y,reward,opens,closes\ndepot,0,0,0,300,500\na,20,0,5,0,100\nb,0,20,1,300,450\nc,0,-20,1,700,800\n'
)


def table(headings, lab, dock=''):
    return f'id,x,y,reward,{headings}\ndock,0,0,0,{dock}\nlab,40,0,5,{lab}\n'


@pytest.mark.parametrize(
    'text',
    [
        *(table('window', f'"{cell}"') for cell in ('0-10;300-400', '300-400, 0-10', '0-10 300-400')),
        *(table('window', f'"{cell}"') for cell in ('[[0, 10], [300, 400]]', '0 to 10 or 5min to 400')),
        table('window 1,window 2', '0-10,300-400'),
        table('opens,closes,opens2,closes2', '0,10,300,400'),
        table('opens,closes,opens,closes', '0,10,300,400'),
        table('tw1_start,tw1_end,tw2_start (min),tw2_end', '0,10,5,400'),
        table('opens,closes', '0,10') + 'lab,40,0,5,300,400\n' * 4,
        '- {id: dock, x: 0, y: 0}\n- {id: lab, x: 4, y: 0, reward: 5, windows: [0-10, 300-400]}\n',
        '- {id: dock, x: 0, y: 0}\n- {id: lab, x: 4, y: 0, reward: 5, time_windows: '
        '[{start: 0, end: 10}, {start: 300, end: 400}]}\n',
    ],
)
def test_several_windows_all_count_and_the_reward_once(write, text):
    mission = load_mission(write(text), 1000)
    assert (mission.ids, mission.vertex('lab').windows, mission.rewards.sum()) == (('dock', 'lab'), BOTH, 5)


def test_the_rewards_table_may_have_a_row_for_each_window(write):
    rules = write('id,window\nlab,0-10\nlab,300-400\n', 'rules')
    assert load_mission(write(table('window', '5-6')), 1000, rewards=rules).vertex('lab').windows == BOTH


def test_in_a_kept_order_a_second_row_is_a_second_visit(write):
    text = table('window', '0-10', dock='0-5') + 'lab,40,0,5,300-400\ndock,0,0,0,700-800\n'
    mission = load_mission(write(text), 1000, keep_order=True)
    assert (mission.budget, [v.window for v in mission.vertices]) == (800, [None, *BOTH])


def test_a_slip_in_one_of_several_windows_is_refused(write):
    with pytest.raises(FileError, match="line 3: window: found '4O0'"):
        load_mission(write(table('window', '0-10;300-4O0')), 1000)


@pytest.mark.parametrize(('given', 'budget'), [(1000, 200), (None, 200), (120, 120)])
def test_a_depots_window_limits_the_mission(write, given, budget):
    mission = load_mission(write(DEPOT), given)
    assert (mission.budget, [v.window for v in mission.vertices]) == (
        budget,
        [None, (0, 0), (0, 150), (400, 500)],
    )


def test_a_required_stop_that_closes_before_the_depot_opens_is_refused(write):
    with pytest.raises(FileError, match=r"line 3: .*'a' is required.* 100, before the depot opens at 300"):
        load_mission(write(DEPOT), required='a')


def test_the_start_opens_the_mission_and_the_goal_closes_it(write):
    mission = load_mission(write(DEPOT), 1000, goal='c', start_time='08:00')
    assert (mission.start_time, mission.budget, mission.vertex('c').window) == (time(8, 5), 500, (400, 500))


@pytest.mark.parametrize('columns', [None, 'reward=-'])
def test_a_first_stop_is_no_depot_unless_it_is_named_as_the_start(write, columns):
    path = write(DEPOT.replace('depot,0,0,0,300,500\n', ''))
    mission = load_mission(path, 1000, columns=columns)
    assert (mission.budget, mission.vertex('a').window) == (1000, (0, 100))
    assert load_mission(path, 1000, columns=columns, start='a').budget == 100


def test_a_first_place_that_is_open_for_all_windows_is_the_depot(write):
    assert load_mission(write('id,x,y,window\noffice,0,0,100-900\nlab,3,4,200-300\n')).budget == 800


@pytest.mark.parametrize('heading', ['window', 'opening hours'])
def test_a_depots_times_of_day_become_the_working_hours(write, heading):
    mission = load_mission(write(table(heading, '23:00-23:30;01:00-02:00', dock='22:00-06:00')))
    assert (mission.hours, mission.start_time, mission.budget) == ((time(22), time(6)), None, 9 * HOUR)
    assert mission.vertex('lab').windows == ((HOUR, 1.5 * HOUR), (3 * HOUR, 4 * HOUR))


def test_the_settings_replace_the_depots_hours(write):
    path = write(table('window', '09:00-10:00', dock='08:00-17:00'))
    mission = load_mission(path, '1h', hours='6am-10pm', time_zone='Asia/Tokyo')
    assert (mission.hours, mission.time_zone) == ((time(6), time(22)), 'Asia/Tokyo')
    assert mission.vertex('lab').window == (3 * HOUR, 4 * HOUR)


def test_every_and_drain_are_used_only_where_they_have_a_meaning(write):
    path = write(table('every,drain', '2h,1.5'))
    patrol = load_mission(path, '8h', rounds='forever', battery='capacity=100, charge_rate=0.02')
    assert (patrol.vertex('lab').every, patrol.vertex('lab').drain) == (2 * HOUR, 1.5)
    once = read_mission(path, '8h')
    assert not once.mission.vertex('lab').needs_serving
    assert all(flag in ' '.join(once.notes) for flag in ('--rounds forever', '--battery'))


@pytest.mark.parametrize('battery', ['capacity=50,reserve=5', {'capacity': 50, 'reserve': 5}, Battery(50, 5)])
def test_a_battery_may_be_a_text_a_mapping_or_an_object(write, battery):
    assert load_mission(write(table('z', '0')), 100, battery=battery).battery == Battery(50, 5)


@pytest.mark.parametrize(
    ('setting', 'message'),
    [
        ({'battery': '100'}, "battery: found '100'; expected its figures"),
        ({'battery': 'reserve=5'}, 'battery.capacity: is missing'),
        ({'battery': 'capacity=9,per_meter=1'}, 'did you mean per_metre'),
        ({'battery': 'capacity=9,reserve=15'}, 'battery.reserve: found 15'),
        ({'hours': '6-22'}, "hours is '6-22'; expected when the working day begins and ends"),
        ({'hours': '9:00-5:00'}, 'use 24 hours or pm'),
        ({'time_zone': 'Paris'}, "time_zone: found 'Paris'"),
    ],
)
def test_a_wrong_setting_is_named(write, setting, message):
    with pytest.raises(SopccError, match=message):
        load_mission(write(table('z', '0')), 100, **setting)
