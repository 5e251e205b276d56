"""The rules of the tree, on trees small enough to check by hand against Section IV of the paper."""

import numpy as np
import pytest

from sopcc_planner.deadline import Deadline
from sopcc_planner.solvers.core.limit import SearchLimit
from sopcc_planner.solvers.paper.stops import Limits, build_stops
from sopcc_planner.solvers.paper.tree import (
    NO_NODE,
    NODE,
    ROOT,
    Rules,
    action_selection,
    backup,
    best_path,
    search_tree,
    uctf,
)

REPAIRED = Rules(max_risk=0.1, samples=10, exploration=3.0, literal=False)
LITERAL = REPAIRED._replace(literal=True)


def tree(*rows):
    """Nodes 1, 2, ... from rows of (parent, r, Q, F, N). A node's stop is ten times its number."""
    nodes = np.zeros(len(rows) + 1, dtype=NODE)
    nodes['parent'] = nodes['child'] = nodes['sibling'] = nodes['best'] = NO_NODE
    for node, row in enumerate(rows, 1):
        for name, value in zip(('parent', 'r', 'Q', 'F', 'N'), row, strict=True):
            nodes[name][node] = value
        nodes['stop'][node], nodes['sibling'][node] = 10 * node, nodes['child'][row[0]]
        nodes['child'][row[0]] = node
    return nodes


def test_uctf_weighs_the_reward_by_the_chance_of_success():
    nodes = tree((ROOT, 0, 10, 0.5, 4), (ROOT, 0, 6, 0.1, 4))  # 5.0 against 5.4
    assert uctf(nodes, ROOT, 3.0) == 2


@pytest.mark.parametrize(('z', 'chosen'), [(0.98, 1), (1.0, 2)])
def test_uctf_explores_the_less_tried_child(z, chosen):
    # t = 10, and 2 + z sqrt(ln 10 / 9) = 1 + z sqrt(ln 10 / 1) at z = 0.9885.
    nodes = tree((ROOT, 0, 2, 0, 9), (ROOT, 0, 1, 0, 1))
    assert uctf(nodes, ROOT, z) == chosen


@pytest.mark.parametrize('rules', [LITERAL, REPAIRED])
@pytest.mark.parametrize(
    ('parent', 'child', 'expected'),
    [
        pytest.param((5, 0.05), (4, 0.02), (6, 0.02), id='case 1: richer and safer'),
        pytest.param((5, 0.5), (4, 0.3), (6, 0.3), id='case 1 needs no feasibility'),
        pytest.param((5, 0.02), (4, 0.08), (6, 0.08), id='case 2: richer, riskier, feasible'),
        pytest.param((5, 0.02), (4, 0.1), (5, 0.02), id='case 3: richer, but F is not under the bound'),
        pytest.param((5, 0.05), (2, 0.0), (5, 0.05), id='case 3: safer but poorer'),
    ],
)
def test_backup_follows_the_three_cases(rules, parent, child, expected):
    nodes = tree((ROOT, 2, *parent, 1), (1, 0, 0, 0, 0))  # r(v_i) = 2
    backup(nodes, 2, float(child[0]), child[1], rules)
    assert (nodes['Q'][1], nodes['F'][1]) == expected
    assert (nodes['Q'][2], nodes['F'][2]) == child


@pytest.mark.parametrize(('rules', 'expected'), [(LITERAL, (5, 0.4)), (REPAIRED, (3, 0.0))])
def test_only_the_repair_lets_an_infeasible_parent_adopt_a_poorer_child(rules, expected):
    nodes = tree((ROOT, 2, 5, 0.4, 1), (1, 0, 0, 0, 0))
    backup(nodes, 2, 1.0, 0.0, rules)
    assert (nodes['Q'][1], nodes['F'][1]) == expected


@pytest.mark.parametrize(('grandparent', 'expected', 'path'), [(6, 7, [10, 20, 30]), (8, 8, [10])])
def test_backup_climbs_while_it_improves_but_counts_the_visit_everywhere(grandparent, expected, path):
    nodes = tree((ROOT, 1, grandparent, 0.05, 2), (1, 2, 5, 0.05, 1), (2, 0, 0, 0, 0))
    backup(nodes, 3, 4.0, 0.05, LITERAL)
    assert nodes['Q'][1:].tolist() == [expected, 6, 4]
    assert nodes['N'][1:].tolist() == [3, 2, 1]
    assert best_path(nodes, 1) == path


@pytest.mark.parametrize(('rules', 'expected'), [(LITERAL, 0.0), (REPAIRED, 0.3)])
def test_only_the_repair_pools_the_estimates_of_a_leaf(rules, expected):
    nodes = tree((ROOT, 0, 0, 0.4, 3))
    backup(nodes, 1, 0.0, 0.0, rules)
    assert nodes['F'][1] == pytest.approx(expected)


def test_action_selection_takes_the_highest_q_within_the_bound():
    nodes = tree((ROOT, 0, 9, 0.11, 50), (ROOT, 0, 4, 0.0, 40), (ROOT, 0, 5, 0.1, 1), (1, 0, 8, 0.0, 1))
    assert action_selection(nodes, 0.1) == [3, 2]
    assert action_selection(tree((ROOT, 0, 9, 0.11, 1)), 0.1) == []


@pytest.mark.parametrize(('rules', 'width'), [(LITERAL, 18), (REPAIRED, 10)])
def test_every_child_is_tried_once_before_any_twice(at_start, unit_square, rules, width):
    mission = unit_square(20)
    network, start = at_start(mission)
    stops = build_stops(network, start, 0.1, 10, Limits(100, 10**6))
    nodes = search_tree(
        stops, start, rules, width + 2, SearchLimit(Deadline(), 100, np.random.default_rng(0))
    )

    by_ratio = sorted(range(1, 19), key=lambda v: mission.length('0', str(v)) / mission.vertices[v].reward)
    assert stops.vertex[nodes['stop'][nodes['parent'] == ROOT]].tolist() == [*by_ratio[:width], 19]
    assert nodes['parent'][-1] != ROOT
    assert nodes['N'][ROOT] == width + 2
