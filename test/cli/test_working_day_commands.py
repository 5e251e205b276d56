"""The commands on a mission with a battery and a calendar. Costs are certain."""

import html
import json
import re
from dataclasses import replace
from datetime import time
from pathlib import Path

import pytest
from pytest import approx

from sopcc_planner import Battery, Deterministic, Edge, Lognormal, Mission, Vertex, load_mission
from sopcc_planner.cli.main import main
from sopcc_planner.evaluation.fitting import Drive, read_logs
from sopcc_planner.evaluation.real_day import read_day
from sopcc_planner.executive.journal_writer import JournalWriter
from sopcc_planner.formats import save_mission
from sopcc_planner.journal import Journal, fingerprint, read_journal
from sopcc_planner.planning import events
from sopcc_planner.planning.restoring import patrol_summary
from sopcc_planner.planning.state import MissionState
from sopcc_planner.planning.transitions import apply

QUICK = '--iterations 20 -n 2 -j 1 --no-adapt'
MARKUP = '<b id="injected">'

# Each stop takes 200 s and 20% there and back. The time is enough for both, and the charge for one.
TRIP = Mission(
    (Vertex('dock', 0, 0), Vertex('east', 100, 0, reward=3), Vertex('west', -100, 0, reward=2)),
    'dock',
    'dock',
    budget=600,
    cost=Deterministic(),
    battery=Battery(100, 70, per_metre=0.1),
)
GAUGE = Vertex(MARKUP, 100, 0, reward=3, service=60, required=True, windows=((600, 1200), (7200, 9000)))
PATROL = Mission(
    (Vertex('dock', 0, 0), GAUGE),
    'dock',
    'dock',
    budget=4 * 3600,
    cost=Deterministic(),
    rounds='forever',
    start_time=time(8),
    battery=Battery(100, 15, per_metre=0.1, charge_rate=0.01),
)


@pytest.fixture
def sopcc(capsys, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    save_mission(TRIP, 'trip.yaml')
    save_mission(PATROL, 'patrol.yaml')

    def run(line, status=0):
        assert main(line.split()) == status
        printed = capsys.readouterr()
        return re.sub(' +', ' ', printed.err if status else printed.out)

    return run


def record_patrol(mission, path='run.jsonl'):
    """A day that begins 5 minutes late, with a file for each of two rounds, and then one for the night."""
    writer, state = JournalWriter(path), MissionState.initial(mission)

    def happen(*history):
        nonlocal state
        for event in history:
            state = apply(state, event)
            writer.append(event)
        writer.sync()

    def leg(number, target, cost, serve=False, level=None):
        happen(
            events.Departed(number, state.vertex, target, serve, 0.0, 0.0),
            events.Arrived(number, state.vertex, target, cost, serve, True, level=level),
        )

    def recharge(seconds, level):
        writer.rotate(patrol_summary(state), state.round)
        happen(events.Docked(seconds), events.Charged(mission.budget, seconds, level=level))

    started = events.Started('20270301-080500-abcdef', 'time')
    state = apply(state, started)
    writer.begin([started], mission=mission.name, budget=mission.budget, fingerprint=fingerprint(mission))
    happen(events.ShiftSet((0.0, 300.0, mission.budget), ((MARKUP, GAUGE.windows),)), events.LevelRead(90))
    for first, wait, stay in (1, 200, 6000), (4, 340, 79_000):
        leg(first, MARKUP, 100)
        leg(first + 1, MARKUP, wait + 60, serve=True)
        leg(first + 2, 'dock', 100, level=67)
        recharge(stay, 100)
    writer.close()


def test_simulate_gives_days_units_and_the_causes_of_failure(sopcc):
    printed = sopcc(f'simulate patrol.yaml {QUICK}')
    assert 'budget 4 h, battery at 100% with a reserve of 15%, risk bound 5% for each day' in printed
    assert '2 days, seed 0' in printed and '\ntime 2 h 3 min ' in printed  # 7200 + 60 + 100 s
    figures = json.loads(sopcc(f'simulate patrol.yaml {QUICK} --json --drift 20'))
    assert (figures['missed_stop_rate'], figures['below_reserve_rate']) == (1, 0)


def test_a_command_that_plans_warns_of_a_reserve_that_looks_like_a_fraction(sopcc):
    error = sopcc('frontier trip.yaml --battery reserve=0.15 --budgets soon', status=2)
    assert error.startswith("warning: the battery's reserve is only 0.15 of 100")


def test_frontier_says_what_more_time_and_more_charge_bring(sopcc):
    printed = sopcc(f'frontier trip.yaml --budgets 10min 1h --capacities 100 120 {QUICK} -o out.csv')
    assert '\n1 h 120% 5% 5 (5 to 5)' in printed
    assert printed.endswith('\n50 min more time +0 (+0 to +0)\n20% more charge +2 (+2 to +2)\n')
    assert Path('out.csv').read_text().splitlines()[2].startswith('600,0.05,120,5,')


@pytest.mark.parametrize(
    ('line', 'cause'),
    [
        ('trip.yaml --visit east', 'Make those stops required'),
        ('trip.yaml --budgets soon', "found 'soon'"),
        ('trip.yaml --capacities 70', 'more than the reserve, 70'),
        ('night_round --capacities 70', 'has no battery'),
    ],
)
def test_frontier_refuses_in_one_line(sopcc, line, cause):
    error = sopcc(f'frontier {line}', status=2)
    assert cause in error and error.count('\n') == 1


def test_any_file_of_a_patrol_gives_its_whole_day(sopcc):
    record_patrol(PATROL)
    paths = list(Path().glob('run*.jsonl'))
    assert len(paths) == 3
    for path in paths:
        legs, day = read_day(PATROL, read_journal(path))
        assert [leg.cost for leg in legs] == approx([100, 260, 100, 6000, 100, 400, 100])
        # From 67%, the battery is full after 3,300 s.
        assert day.levels[:6] == ((300, 90), (400, 80), (660, 80), (760, 67), (4060, 100), (6760, 100))


def test_the_time_after_the_last_arrival_is_a_leg_to_nowhere():
    under_way = [events.Departed(1, 'dock', 'east', True, 0.0, 0.0), events.Spent(700, driving=True)]
    assert read_day(TRIP, Journal(events=under_way))[0] == [('dock', 'dock', 700, False)]


def test_the_report_draws_the_battery_and_every_window_by_the_clock(sopcc):
    pytest.importorskip('matplotlib', reason='Matplotlib is not installed')
    record_patrol(PATROL)
    sopcc(f'report patrol.yaml --journal run.jsonl -o page.html {QUICK}')
    page = Path('page.html').read_text('utf-8')
    assert MARKUP not in page

    def labels(section):
        svg = page.split(f'<section id="{section}"')[1].split('</section>')[0]
        return set(map(html.unescape, re.findall('>([^<>]*)</text>', svg)))

    assert {'08:00', '12:00', 'time of day', 'battery level (%)', 'reserve, 15%', 'real'} <= labels('battery')
    assert {'10:00', 'time of day'} <= labels('timeline')
    assert f'{MARKUP} 08:10\N{EN DASH}08:20, 10:00\N{EN DASH}10:30' in labels('map')
    # The waits for both windows are modelled, after the late start.
    assert 'They cost 1 h 58 min of the budget of 4 h' in page and set(
        re.findall('<td>([+-]?[^<]*)</td></tr>', page.split('id="real"')[1])
    ) == {'0 s'}
    real = json.loads(page.split('type="application/json">')[1].split('</script>')[0])['replays'][0]['steps']
    assert (real[3]['resources'], real[-1]['reward']) == ('time 08:12, battery 67%', 6)


def test_a_fit_takes_no_wait_or_recharge_for_driving_or_work(sopcc):
    mission = replace(PATROL, vertices=(PATROL.vertices[0], replace(GAUGE, service_cost=Lognormal(0.2))))
    record_patrol(mission)
    drives, _ = read_logs(mission, sorted(Path().glob('run*.jsonl')))
    assert [drive.cost for drive in drives] == [100] * 4
    Path('legs.csv').write_text('from,to,cost,served\ndock,east,700,true\neast,dock,100,false\n')
    mission = replace(TRIP, vertices=(TRIP.vertices[0], replace(GAUGE, id='east')))
    assert read_logs(mission, ['legs.csv'])[0] == [Drive('east', 'dock', 100)]


def test_a_fitted_mission_keeps_its_battery_and_its_calendar(sopcc):
    slope = Edge('dock', MARKUP, one_way=True, drain=12)
    mission = replace(
        PATROL, edges=(slope,), complete=True, hours=(time(8), time(12)), time_zone='Asia/Tokyo'
    )
    save_mission(mission, 'slope.yaml')
    record_patrol(mission)
    sopcc(f'fit slope.yaml {" ".join(map(str, Path().glob("run*.jsonl")))} -o fitted.yaml')
    fitted = load_mission('fitted.yaml')
    for key in ('vertices', 'battery', 'start_time', 'hours', 'time_zone', 'rounds'):
        assert getattr(fitted, key) == getattr(mission, key)
    assert (fitted.drain('dock', MARKUP), fitted.drain(MARKUP, 'dock')) == (12, 10)
