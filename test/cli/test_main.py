import os
import subprocess
import sys

import pytest

from sopcc_planner.cli import simulate
from sopcc_planner.cli.main import COMMANDS, main


@pytest.mark.parametrize('command', COMMANDS)
def test_every_command_has_help(command, capsys):
    assert main([command, '--help']) == 0
    assert capsys.readouterr().out.startswith(f'usage: sopcc {command}')


def test_no_command_is_a_usage_error(capsys):
    assert main([]) == 2
    assert 'COMMAND' in capsys.readouterr().err


def test_help_loads_no_compiler_plotting_or_workers():
    script = 'import sys; from sopcc_planner.cli.main import main; main(["--help"]); print(*sys.modules)'
    loaded = set(subprocess.check_output([sys.executable, '-c', script], text=True).split())
    assert 'sopcc_planner.cli.simulate' in loaded
    assert not loaded & {'numba', 'matplotlib', 'joblib', 'distributed', 'scipy.stats'}


@pytest.mark.parametrize(
    ('error', 'status', 'message'),
    [
        (PermissionError(13, 'Permission denied', 'a.yaml'), 2, 'sopcc: error: a.yaml: Permission denied\n'),
        (KeyboardInterrupt(), 130, 'sopcc: interrupted\n'),
    ],
)
def test_a_stop_is_one_line_and_a_status(error, status, message, monkeypatch, capsys):
    def fail(arguments):
        raise error

    monkeypatch.setattr(simulate, 'run', fail)
    assert main(['simulate', 'night_round']) == status
    assert capsys.readouterr() == ('', message)


def test_a_closed_pipe_ends_quietly():
    reader, writer = os.pipe()
    os.close(reader)
    command = [sys.executable, '-m', 'sopcc_planner', 'check', 'night_round']
    done = subprocess.run(command, stdout=writer, stderr=subprocess.PIPE)
    os.close(writer)
    assert (done.returncode, done.stderr) == (141, b'')
