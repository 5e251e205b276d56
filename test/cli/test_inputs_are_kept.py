"""No command writes over a file that it reads, even with --force."""

import os
import shutil

import numpy as np
import pytest
from PIL import Image

from sopcc_planner.cli.main import main
from sopcc_planner.formats import load_mission, save_mission

STOPS = 'id,x,y\ndock,1,1\npump,3,2\n'
QUICK = '--iterations 5 --missions 2 --jobs 1'


@pytest.fixture(autouse=True)
def site(tmp_path, monkeypatch):
    """A folder with one file of every kind that a command reads. It is also the home folder."""
    monkeypatch.chdir(tmp_path)
    monkeypatch.setenv('HOME', str(tmp_path))
    texts = {
        'stops.csv': STOPS,
        'rewards.csv': 'id,reward\npump,4\n',
        'costs.csv': ',dock,pump\ndock,0,4\npump,5,0\n',
        'legs.yaml': 'from,to,cost\n' + 'dock,pump,3\npump,dock,4\n' * 9,
        'floor.yaml': 'image: floor.png\nresolution: 0.1\norigin: [0, 0, 0]\nfree_thresh: 0.2\n',
        'journal.html': '',
    }
    for name, text in texts.items():
        (tmp_path / name).write_text(text)
    Image.fromarray(np.full((40, 40), 254, dtype=np.uint8)).save('floor.png')
    save_mission(load_mission('stops.csv', 50, map='floor.yaml'), 'mission.yaml')
    shutil.copy('mission.yaml', 'mission.html')
    return tmp_path


def assert_refused(line, site, capsys):
    def contents():
        return {path: path.read_bytes() for path in site.iterdir() if path.is_file()}

    before = contents()
    assert main(line.split()) == 2
    (error,) = (line for line in capsys.readouterr().err.splitlines() if not line.startswith('note:'))
    assert 'an input of this command' in error and '--force' not in error
    assert contents() == before


@pytest.mark.parametrize(
    'line',
    [
        'import stops.csv --budget 50 -o stops.csv',
        'import mission.yaml -o mission.yaml',
        'import stops.csv --budget 50 --rewards rewards.csv -o rewards.csv',
        'import stops.csv --budget 50 --costs costs.csv -o costs.csv',
        'import stops.csv --budget 50 --map floor.yaml -o floor.yaml',
        'import stops.csv --budget 50 --map floor.yaml -o floor.png',
        'export mission.yaml -o mission.yaml',
        'export mission.yaml -o floor.yaml',  # the map that the mission names
        'fit mission.yaml legs.yaml -o mission.yaml',
        'fit mission.yaml legs.yaml -o legs.yaml',
        f'plot mission.yaml {QUICK} -o floor.png',
        f'frontier stops.csv --budget 50 {QUICK} -o stops.csv',
        f'report mission.html {QUICK} -o mission.html',
        f'report mission.yaml --journal journal.html {QUICK} -o journal.html',
    ],
)
def test_force_does_not_replace_an_input(site, capsys, line):
    assert_refused(f'{line} --force', site, capsys)


@pytest.mark.parametrize(
    'alias', ['./stops.csv', '~/stops.csv', 'nowhere/../stops.csv', 'soft', 'hard', 'folder/stops.csv']
)
def test_an_input_is_known_by_any_of_its_names(site, capsys, alias):
    os.symlink('stops.csv', 'soft')
    os.link('stops.csv', 'hard')
    os.symlink('.', 'folder')
    assert_refused(f'import stops.csv --budget 50 -o {alias} --force', site, capsys)
    assert_refused(f'import {alias} --budget 50 -o stops.csv --force', site, capsys)


def test_an_example_is_an_input_too(site, capsys, monkeypatch):
    monkeypatch.setattr('sopcc_planner.examples._FOLDER', site)
    shutil.copy('mission.yaml', 'night_round.yaml')
    assert_refused('import night_round -o night_round.yaml --force', site, capsys)


def test_the_refusal_without_force_does_not_recommend_it(site, capsys):
    assert_refused('export mission.yaml -o mission.yaml', site, capsys)


@pytest.mark.parametrize('map_is_there', [True, False])
def test_force_replaces_a_copy_of_an_input(site, map_is_there):
    shutil.copy('mission.yaml', 'copy.yaml')
    if not map_is_there:
        (site / 'floor.yaml').unlink()
    assert main(['import', 'mission.yaml', '--budget', '70', '-o', 'copy.yaml', '--force']) == 0
    assert load_mission('copy.yaml').budget == 70
