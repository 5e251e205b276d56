"""A mission file that we wrote is refused when it is cut short, and may still be edited by hand."""

from dataclasses import replace

import pytest
import yaml

from sopcc_planner.errors import MissionError
from sopcc_planner.formats import load_mission
from sopcc_planner.formats.mission_file import dump_mission
from sopcc_planner.model.mission import Edge, Mission, Vertex

YARD = Mission(
    (Vertex('dock', 0, 0), Vertex('pump', 3, 4, reward=8), Vertex('Tür', 3, 9, reward=2)),
    'dock',
    'dock',
    budget=125,
    edges=(Edge('dock', 'pump'), Edge('pump', 'Tür'), Edge('Tür', 'dock')),
    name='yard',
)
TEXT = dump_mission(YARD)
LAST_EDGE = '  - {from: Tür, to: dock}\n'


@pytest.mark.parametrize('mission', [YARD, replace(YARD, edges=None)], ids=['edges', 'complete'])
def test_a_file_is_refused_wherever_it_is_cut(write, mission):
    data = dump_mission(mission, ['Imported from x, y.', 'end of mission']).encode()
    for length in range(len(data.rstrip())):
        with pytest.raises(MissionError):
            load_mission(write(data[:length]), budget=125)
    assert load_mission(write(data.rstrip())) == mission


@pytest.mark.parametrize('rest', ['format', 'vertices', 'edges', 'to: pump', LAST_EDGE])
def test_the_error_names_the_cause_and_the_remedy(write, rest):
    with pytest.raises(MissionError, match=r'is cut short.*"# end of mission"'):
        load_mission(write(TEXT[: TEXT.index(rest)]))


def test_the_words_that_saved_files_hold_are_still_recognised(write):
    saved = '# Keep the line "# end of mission" below. It shows that this file is complete.\nformat: 1\n'
    with pytest.raises(MissionError, match='is cut short'):
        load_mission(write(saved))


@pytest.mark.parametrize(
    'text, changes',
    [
        (TEXT.replace(LAST_EDGE, ''), {'edges': YARD.edges[:2]}),
        (TEXT + '  - {from: pump, to: dock}\n', {'edges': (*YARD.edges, Edge('pump', 'dock'))}),
        (TEXT + 'frame: site\n', {'frame': 'site'}),
        (
            TEXT.replace('edges:', '  - {id: shed, x: 1, y: 1}\nedges:'),
            {'vertices': (*YARD.vertices, Vertex('shed', 1, 1))},
        ),
        (
            ''.join(line for line in TEXT.splitlines(keepends=True) if 'Tür' not in line),
            {'vertices': YARD.vertices[:2], 'edges': YARD.edges[:1]},
        ),
        (TEXT.replace('# end of mission', '  #end of mission  '), {}),
        (TEXT.replace('\n', '\r\n').encode('utf-16'), {}),
        (yaml.safe_dump(yaml.safe_load(TEXT)), {}),  # as a script saves it, without any comment
    ],
    ids=['delete-edge', 'append-edge', 'append-key', 'add-stop', 'delete-stop', 'indent', 'utf-16', 'script'],
)
def test_an_edit_raises_no_alarm(write, text, changes):
    assert load_mission(write(text)) == replace(YARD, **changes)
