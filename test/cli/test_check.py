import json

from sopcc_planner.cli.main import main

ODD = """
format: 1
start: a
goal: a
budget: 10
vertices: [{id: a, x: 0, y: 0}, {id: b, x: 1, y: 0}, {id: trap, x: 2, y: 0}, {id: island, x: 3, y: 0}]
edges:
  - {from: a, to: b}
  - {from: b, to: a, one_way: true, mean: 4, cost: {model: empirical, samples: [1, 2]}}
  - {from: b, to: trap, one_way: true}
"""


def test_json_counts_vertices_and_directed_edges(capsys):
    assert main(['check', 'night_round', '--json', '--budget', '99']) == 0
    summary = json.loads(capsys.readouterr().out)
    assert (summary['vertices'], summary['edges'], summary['budget'], summary['warnings']) == (9, 19, 99, [])


def test_what_is_valid_but_odd_is_named(tmp_path, capsys):
    (tmp_path / 'odd.yaml').write_text(ODD)
    assert main(['check', str(tmp_path / 'odd.yaml')]) == 0
    assert capsys.readouterr().out.splitlines()[-4:] == [
        "warning: cannot be reached from the start: 'island'",
        "warning: cannot be left for the goal: 'trap', 'island'",
        "warning: listed more than once, and the later edge wins: 'b -> a'",
        "warning: the mean is not used, as empirical samples fix it: 'b -> a'",
    ]


def test_a_mistake_is_one_line_and_status_2(tmp_path, capsys):
    (tmp_path / 'bad.yaml').write_text(ODD.replace('10', '-10'))
    assert main(['check', str(tmp_path / 'bad.yaml')]) == 2
    (line,) = capsys.readouterr().err.splitlines()
    assert 'bad.yaml, line 5: budget: found -10' in line
