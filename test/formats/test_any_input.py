"""Whatever a file holds, reading it gives a mission that can be saved, or one line of our own error."""

import re
from pathlib import Path

import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from sopcc_planner.formats import read_mission, save_mission
from sopcc_planner.formats.files import FileError

pytestmark = pytest.mark.filterwarnings('error')

SAMPLES = [
    re.findall(r'[\w.-]+|.', path.read_text(encoding='utf-8'), re.DOTALL)
    for path in sorted((Path(__file__).parent / 'data').iterdir())
]
AWKWARD = [
    '',
    'null',
    '[]',
    '{}',
    '[[1]]',
    '-1',
    '0',
    '1e99',
    '1e999',
    '1e-320',
    'nan',
    '"',
    '\n',
    '*a',
    '<<',
]
AWKWARD += [
    '"\\ud800"',
    '\\ud800',
    '"\\U7fffffff"',
    '!!binary',
    '? ',
    ',',
    ';',
    '\t',
    '\x7f',
    '\u2028',
    '\xb2',
]


@st.composite
def damaged_samples(draw):
    words = list(draw(st.sampled_from(SAMPLES)))
    for _ in range(draw(st.integers(1, 3))):
        at = draw(st.integers(0, len(words)))
        words[at : at + draw(st.sampled_from([0, 1, 1, 1, 4, 999]))] = [
            draw(st.sampled_from(AWKWARD + words))
        ]
    return ''.join(words).encode()


@settings(max_examples=700, derandomize=True, deadline=None)
@given(content=st.one_of(damaged_samples(), damaged_samples(), st.text().map(str.encode), st.binary()))
def test_no_content_raises_anything_but_our_error(tmp_path_factory, content):
    path = tmp_path_factory.getbasetemp() / 'anything'
    path.write_bytes(content)
    try:
        mission = read_mission(path, 100).mission
    except FileError as error:
        assert str(error).startswith(str(path))
        assert '\n' not in str(error)
    else:
        save_mission(mission, path, overwrite=True)
        assert read_mission(path).mission == mission
