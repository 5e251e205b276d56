from pathlib import Path

import pytest


@pytest.fixture(scope='session')
def data():
    return Path(__file__).parent / 'data'


@pytest.fixture
def write(tmp_path):
    """Save text or bytes under a name that gives no hint of the format."""

    def write(content, name='source'):
        path = tmp_path / name
        path.write_bytes(content.encode() if isinstance(content, str) else content)
        return path

    return write


@pytest.fixture
def edited(data, write):
    """A copy of a sample with the first `old` replaced."""

    def edited(name, old, new):
        text = (data / name).read_text(encoding='utf-8')
        assert old in text
        return write(text.replace(old, new, 1))

    return edited
