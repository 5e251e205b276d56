"""An example of a new kind fails here, until it has a rule and a test."""

from doc_blocks import BLOCKS, PAGES, Kind, blocks_in
from doc_commands import COMMANDS, Program, commands_in


def test_every_block_is_of_a_kind_that_is_tested():
    assert [str(block) for block in BLOCKS if block.kind is None] == []


def test_every_command_calls_a_program_that_is_tested():
    assert [f'{command}: {command.text}' for command in COMMANDS if command.program is None] == []


def test_every_rule_still_has_an_example():
    assert set(Kind) <= {block.kind for block in BLOCKS}
    assert set(Program) <= {command.program for command in COMMANDS}


def test_no_fence_is_overlooked():
    for page in PAGES:
        text = page.read_text('utf-8')
        fenced = [block for block in blocks_in(page.name, text) if block.text_before.rstrip(' ')[-1:] in '\n']
        assert text.count('```') + text.count('~~~') == 2 * len(fenced), page.name


def test_an_unknown_block_or_command_gets_no_rule():
    unknown, shell = blocks_in('page.md', '```xml\n<a/>\n```\n\n1. Then:\n   ```sh\n   make all\n   ```\n')
    assert unknown.kind is None
    assert [(command.text, command.program) for command in commands_in(shell)] == [('make all', None)]
