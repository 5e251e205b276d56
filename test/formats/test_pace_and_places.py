"""What a summary and the error messages say of `pace`, `leaving` and `arriving`."""

from collections.abc import Callable
from pathlib import Path

import pytest

from sopcc_planner import load_mission
from sopcc_planner.cli.main import main
from sopcc_planner.errors import SopccError

TEXT = """format: 3
start: a
goal: a
budget: 100
vertices: [{id: a, x: 0, y: 0}, {id: b, x: 10, y: 0}]
"""


def test_check_shows_them_only_if_they_are_stated(
    write: Callable[[str], Path], capsys: pytest.CaptureFixture[str]
) -> None:
    main(['check', str(write(TEXT.replace('id: a', 'id: a, leaving: 1min, arriving: 5') + 'pace: 0.08\n'))])
    shown = capsys.readouterr().out
    assert '  pace    0.08' in shown and '  places  leaving a costs 60, arriving at a costs 5\n' in shown
    main(['check', str(write(TEXT))])
    shown = capsys.readouterr().out
    assert '  pace  ' not in shown and '  places  ' not in shown


@pytest.mark.parametrize('pace', ['8%', '8'])
def test_a_pace_in_percent_is_told_the_fraction(write: Callable[[str], Path], pace: str) -> None:
    with pytest.raises(SopccError, match=r'line 6: pace: .*such as 0\.08'):
        load_mission(write(f'{TEXT}pace: {pace}\n'))


def test_an_older_format_is_told_only_the_key_that_it_lacks(write: Callable[[str], Path]) -> None:
    with pytest.raises(SopccError, match=r'expected format: 3, for pace$'):
        load_mission(write(TEXT.replace('format: 3', 'format: 2') + 'pace: 0.1\n'))
