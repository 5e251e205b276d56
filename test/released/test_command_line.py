"""Command lines written against release bd7bd49 keep working. Add to these tests; do not adapt them."""

import json
import runpy
import sys
from dataclasses import replace
from pathlib import Path

import pytest

from sopcc_planner import Mission, ShiftedExponential, Vertex, load_mission

DATA = Path(__file__).parent / 'data'
SOLVERS = ('certified', 'static', 'cmdp', 'exact', 'paper')

MISSION_FLAGS = (
    '--budget 9.5 --max-risk 0.1 --start a --goal b --speed 0.5 --rewards r.csv --map m.yaml '
    '--robot-radius 0.3 --level L1 --encoding cp1251 --decimal point --decimal comma'
)
OUTPUT_FLAGS = '-o out --output out -f --force'
SIMULATION_FLAGS = (
    '-n 5 --missions 5 --seed 1 --drift 1.25 --replan --initial-time-limit 0.5 --initial-time-limit none '
    '--time-limit 0.5 --time-limit none --iterations 5 --iterations none --samples 5 --exploration 0.5 '
    '--literal --threads 2 --adapt'
)
SOLVER_FLAGS = ' '.join(f'--solver {solver}' for solver in SOLVERS)
PLAIN_COMMANDS = {
    'check': '--json',
    'import': OUTPUT_FLAGS,
    'fit': f'a.jsonl b.csv {OUTPUT_FLAGS} --json',
}
SIMULATING_COMMANDS = {
    'simulate': f'{SOLVER_FLAGS} --json',
    'bench': f'second.yaml third.yaml --solvers {" ".join(SOLVERS)} --json',
    'plot': f'{SOLVER_FLAGS} {OUTPUT_FLAGS}',
    'report': f'{SOLVER_FLAGS} {OUTPUT_FLAGS} --journal run.jsonl',
    'frontier': (
        f'{SOLVER_FLAGS} {OUTPUT_FLAGS} --risks 0.01 0.05 --budgets 9.5 20 --visit --visit a b '
        '--certainty 0.9 --json'
    ),
}
COMMAND_LINES = [
    *PLAIN_COMMANDS.items(),
    *(
        (command, f'{flags} {SIMULATION_FLAGS} {workers}')
        for command, flags in SIMULATING_COMMANDS.items()
        for workers in ('-j 2 --jobs 2', '--scheduler ADDRESS')
    ),
]
TINY = '-n 4 --iterations 20 --jobs 1'


@pytest.fixture
def sopcc(monkeypatch, capsys, tmp_path):
    """Runs `python -m sopcc_planner` in this process. Returns its status, stdout and stderr."""
    monkeypatch.chdir(tmp_path)

    def run(line):
        monkeypatch.setattr(sys, 'argv', ['sopcc', *(word.format(data=DATA) for word in line.split())])
        with pytest.raises(SystemExit) as stop:
            runpy.run_module('sopcc_planner', run_name='__main__')
        return stop.value.code, *capsys.readouterr()

    return run


@pytest.mark.parametrize(('command', 'flags'), COMMAND_LINES, ids=[name for name, _ in COMMAND_LINES])
def test_a_command_accepts_every_flag_that_it_had(sopcc, command, flags):
    # The parser lists all that it does not know, once it has checked the rest. So nothing is run.
    status, _, error = sopcc(f'{command} mission.yaml {flags} {MISSION_FLAGS} --no-such-flag')
    assert status == 2
    assert error.endswith('unrecognized arguments: --no-such-flag\n')


def shape(value, path=()):
    """The path to every value in a JSON document, with its kind. A null may stand for any kind."""
    if isinstance(value, dict | list):
        items = value.items() if isinstance(value, dict) else enumerate(value)
        return {(path, type(value))}.union(*(shape(inner, (*path, key)) for key, inner in items))
    if value is None:
        return {(path, None)}
    return {(path, None), (path, float if type(value) is int else type(value))}


@pytest.mark.parametrize(
    ('name', 'line'),
    {
        'check': 'check {data}/missions/yard.yaml',
        'simulate': f'simulate {{data}}/missions/yard.yaml {TINY}',
        'bench': f'bench {{data}}/missions/yard.yaml --solvers certified static {TINY}',
        'frontier': f'frontier {{data}}/missions/yard.yaml --budgets 5 85 {TINY}',
        'visit': f'frontier {{data}}/missions/doors.yaml --visit lab {TINY}',
        'fit': 'fit {data}/missions/yard.yaml {data}/journals/succeeded.jsonl -o fitted.yaml',
    }.items(),
    ids=['check', 'simulate', 'bench', 'frontier', 'visit', 'fit'],
)
def test_json_output_keeps_every_key_that_it_had(sopcc, name, line):
    released = json.loads((DATA / 'results' / f'{name}.json').read_text())
    status, output, _ = sopcc(f'{line} --json')
    assert status == 0
    assert shape(released) - shape(json.loads(output)) == set()


def test_the_import_of_the_readme_writes_a_mission_and_does_not_replace_it(sopcc, tmp_path):
    (tmp_path / 'stops.csv').write_text('id,x,y,reward\ndock,0,0,0\npump,12,3,8\n')
    line = 'import stops.csv -o round.yaml --budget 130 --speed 0.5 --max-risk 0.02'
    assert [sopcc(line)[0], sopcc(line)[0], sopcc(f'{line} --force')[0]] == [0, 2, 0]
    places = (Vertex('dock', 0, 0), Vertex('pump', 12, 3, 8))
    # The cost model that an import guesses is no part of the promise.
    written = replace(load_mission('round.yaml'), cost=ShiftedExponential(0.5), overhead=0.0)
    assert written == Mission(places, 'dock', 'dock', 130, 0.02, speed=0.5, name='stops')
