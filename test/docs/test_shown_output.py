"""The output that the docs show is what the program prints."""

import logging
import re
import shlex
from pathlib import Path

import pytest

from sopcc_planner.cli.main import main

from doc_blocks import ROOT, Kind, blocks_of, without_figures
from reader_files import ROUND, provide, record_missions


@pytest.mark.parametrize('block', blocks_of(Kind.TRANSCRIPT), ids=str)
def test_a_transcript_repeats_exactly(block, capsys):
    command, _, shown = block.text.partition('\n')
    assert main(shlex.split(command)[2:]) == 0
    assert capsys.readouterr().out == shown


@pytest.mark.parametrize('block', blocks_of(Kind.ERROR_MESSAGE), ids=str)
def test_the_misspelt_key_gives_that_message(block, capsys):
    name, line, key = re.match(r'sopcc: error: (\S+), line (\d+): (\w+):', block.text).groups()
    lines = ['format: 1', 'start: dock', 'goal: dock', 'vertices: [{id: dock, x: 0, y: 0}]']
    lines += [''] * (int(line) - 1 - len(lines))
    Path(name).write_text('\n'.join([*lines, f'{key}: 600\n']))
    assert main(['check', name]) == 2
    assert capsys.readouterr().err == block.text


@pytest.mark.parametrize('block', blocks_of(Kind.LEARNING_LOG), ids=str)
def test_a_node_that_learns_logs_such_a_line(block, caplog):
    with caplog.at_level(logging.INFO):
        record_missions(ROUND, 'run.jsonl', count=5, learn=True)
    logged = [message for message in caplog.messages if message.startswith('learnt from')][-1]
    assert without_figures(logged).startswith(without_figures(block.text))


@pytest.mark.parametrize('block', blocks_of(Kind.BACKTEST), ids=str)
def test_a_fit_prints_such_a_backtest(block, capsys):
    provide('round.yaml')
    costs = [12 + leg % 5 + (6 if leg % 200 < 30 else 0) for leg in range(1000)]
    ends = ('dock,pump', 'pump,dock')
    rows = [f'{ends[leg % 2]},{cost}\n' for leg, cost in enumerate(costs)]
    Path('legs.csv').write_text(''.join(['from,to,cost\n', *rows]))
    assert main(['fit', 'round.yaml', 'legs.csv', '-o', 'fitted.yaml']) == 0
    printed = set(map(without_figures, capsys.readouterr().out.splitlines()))
    assert set(map(without_figures, block.text.splitlines())) <= printed


@pytest.mark.parametrize('block', blocks_of(Kind.DIAGRAM), ids=str)
def test_the_folders_and_classes_of_a_diagram_exist(block):
    package = ROOT / 'sopcc_planner'
    assert set(re.findall(r'(\w+)/', block.text)) <= {path.name for path in package.iterdir()}
    source = ''.join(path.read_text('utf-8') for path in package.rglob('*.py'))
    assert set(re.findall(r'\b[A-Z][a-z]\w+', block.text)) <= set(re.findall(r'(?m)^class (\w+)', source))
