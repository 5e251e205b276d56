"""Adapts a params file, which is often a real robot's, to the nodes of a simulation.

It works on YAML's nodes and not on their values, since ROS and PyYAML read values such as `8:00` differently.
"""

from __future__ import annotations

from collections.abc import Collection, Iterator

import yaml

_PARAMETERS = 'ros__parameters'
_Entries = list[tuple[yaml.Node, yaml.Node]]


def adapt_parameters(text: str | bytes, inner_namespace: str, left_out: Collection[str]) -> str:
    """The text of a params file for nodes that have been moved into a namespace below their own.

    Args:
        text: The user's params file.
        inner_namespace: Where the nodes are now, relative to where the file expects them. It may be empty.
        left_out: The parameters to remove from every section.

    Returns:
        The new file's text, which is empty if no parameter is left.

    Raises:
        yaml.YAMLError: If the text is not YAML.
    """
    sections: _Entries = []
    for name, parameters in _sections(yaml.compose(text, yaml.SafeLoader), ()):
        if kept := [(key, value) for key, value in parameters if key.value not in left_out]:
            section = _mapping([(_text(_PARAMETERS), _mapping(kept))])
            sections.append((_text(_moved(name, inner_namespace)), section))
    return yaml.serialize(_mapping(sections), allow_unicode=True) if sections else ''


def _sections(tree: yaml.Node | None, names: tuple[str, ...]) -> Iterator[tuple[str, _Entries]]:
    """Each section's full node name, which may have wildcards, and its parameters."""
    if not isinstance(tree, yaml.MappingNode):
        return
    for key, value in tree.value:
        if key.value != _PARAMETERS:
            yield from _sections(value, (*names, str(key.value).rstrip('/')))
        elif isinstance(value, yaml.MappingNode):
            yield '/'.join(names).replace('//', '/'), value.value


def _moved(name: str, inner_namespace: str) -> str:
    *namespace, node = name.split('/')
    matches_already = node == '**' or namespace[-1:] in (['**'], [inner_namespace])
    return '/'.join([*namespace, inner_namespace, node]) if inner_namespace and not matches_already else name


def _text(value: str) -> yaml.ScalarNode:
    return yaml.ScalarNode('tag:yaml.org,2002:str', value)


def _mapping(entries: _Entries) -> yaml.MappingNode:
    return yaml.MappingNode('tag:yaml.org,2002:map', entries, flow_style=False)
