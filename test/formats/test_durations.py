"""Durations with units, in files, tables, flags and keywords."""

from datetime import timedelta

import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from sopcc_planner.errors import MissionError
from sopcc_planner.formats import load_mission
from sopcc_planner.formats.durations import parse_duration, spelt_duration

PLAIN = 'id,x,y\ndock,0,0\na,3,4\n'


@settings(max_examples=50, derandomize=True)
@given(
    counts=st.tuples(*[st.integers(0, 99)] * 4),
    layout=st.sampled_from(['{}d{}h{}m{}s', '{} days {} hr {} min {} sec', '{}D {}H {}MIN {}S']),
)
def test_a_duration_is_the_sum_of_its_parts(counts, layout):
    days, hours, minutes, seconds = counts
    expected = timedelta(days=days, hours=hours, minutes=minutes, seconds=seconds).total_seconds()
    assert parse_duration(layout.format(*counts)) == expected == parse_duration(spelt_duration(expected))


@settings(max_examples=100, derandomize=True)
@given(text=st.text('019.,: -dhmsin\u0663\xb2', max_size=8))
def test_any_text_is_a_duration_or_none(text):
    assert 0 <= (parse_duration(text) or 0) < 1e20


@pytest.mark.parametrize(
    'text', ['', '90', 'h', '1h30', '30m1h', '1h1h', '-5s', '5km', '1,500s', '9:30', '2pm']
)
def test_other_texts_are_no_durations(text):
    assert parse_duration(text) is None


@pytest.mark.parametrize(
    'budget', ['1.1h', '66min', '1h6m', 'PT1H6M', '1:06:00', '3960', timedelta(minutes=66)]
)
def test_a_keyword_may_be_a_duration(write, budget):
    mission = load_mission(write(PLAIN), budget, regrow='5m')
    assert (mission.budget, mission.vertex('a').regrow) == (3960, 300)


@pytest.mark.parametrize(
    ('budget', 'message'),
    [('500m', 'minutes or metres; write 500min'), ('soon', 'a duration such as 90s'), ('-1', '0 or more')],
)
def test_a_budget_that_is_unclear_is_refused(write, budget, message):
    with pytest.raises(MissionError, match=f'budget: .*{message}'):
        load_mission(write(PLAIN), budget)


def test_the_unit_in_a_cell_replaces_that_of_its_heading(write):
    text = 'id,x,y,service (min),window (min)\ndock,0,0,,\na,3,4,90s,1h-1h30m\nb,5,9,2,10-20\n'
    _, first, second = load_mission(write(text), '2h').vertices
    assert (first.service, first.window) == (90, (3600, 5400))
    assert (second.service, second.window) == (120, (600, 1200))
