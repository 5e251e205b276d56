from pathlib import Path

import pytest

from sopcc_planner import Planner
from sopcc_planner.cli.main import main
from sopcc_planner.formats import load_mission

DATA = Path(__file__).parents[1] / 'formats' / 'data'


@pytest.mark.parametrize('source', sorted(DATA.iterdir()), ids=lambda path: path.name)
def test_the_written_file_is_the_mission_that_the_source_loads_as(tmp_path, source):
    output = tmp_path / 'mission.yaml'
    assert main(['import', str(source), '-o', str(output), '--budget', '90', '--speed', '0.7']) == 0
    assert load_mission(output) == load_mission(source, budget=90, speed=0.7)


def test_only_research_instances_are_exact():
    exact = {source.name for source in DATA.iterdir() if load_mission(source, 90).pace == 0}
    assert exact == {'depot.solomon', 'depots.cordeau', 'parcels.vrp', 'square.oplib'}


def test_the_first_guess_gives_no_reason_to_drive_through_a_finished_stop(tmp_path):
    stops, output = tmp_path / 'stops.csv', tmp_path / 'mission.yaml'
    stops.write_text('id,x,y,reward\ndock,0,0,0\na,10,0,1\nb,20,0,1\nc,30,0,5\n')
    assert main(['import', str(stops), '-o', str(output), '--budget', '190', '--speed', '0.5']) == 0
    route = Planner(load_mission(output), iterations=200).decide().route
    assert sorted(route) == ['a', 'b', 'c', 'dock']


def test_the_defaults_are_said_and_kept_in_the_file(tmp_path, capsys):
    output = tmp_path / 'mission.yaml'
    assert main(['import', str(DATA / 'ward.rmf.yaml'), '-o', str(output), '--budget', '90']) == 0
    for text in (capsys.readouterr().out, output.read_text()):
        assert "no start given: using 'bay', a charger" in text


def test_only_force_replaces_a_file_and_only_with_a_valid_mission(tmp_path, capsys):
    output = tmp_path / 'mission.yaml'
    output.write_text('mine')
    command = ['import', str(DATA / 'rviz.yaml'), '-o', str(output)]
    for flags, message in ((['--budget', '90'], '--force'), (['--force'], 'budget: is missing')):
        assert main(command + flags) == 2
        assert message in capsys.readouterr().err
        assert output.read_text() == 'mine'
    assert main([*command, '--budget', '90', '--force']) == 0
    assert load_mission(output).budget == 90
