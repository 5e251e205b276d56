import codecs
import os

import pytest

from sopcc_planner.formats import files, read_mission
from sopcc_planner.formats.files import FileError, read_text, write_atomically

SAVED_AS = {
    'utf-8 with a mark': lambda text: text.encode('utf-8-sig'),
    'utf-16': lambda text: text.encode('utf-16'),
    'utf-16 big-endian': lambda text: codecs.BOM_UTF16_BE + text.encode('utf-16-be'),
    'utf-16 without a mark': lambda text: text.encode('utf-16-le'),
    'utf-32': lambda text: text.encode('utf-32'),
    'windows-1252': lambda text: text.encode('cp1252'),
    'crlf': lambda text: text.replace('\n', '\r\n').encode(),
    'cr': lambda text: text.replace('\n', '\r').encode(),
    'empty rows': lambda text: ('\n' + text.replace('\n', '\n\n')).encode(),
    'no last newline': lambda text: text.rstrip().encode(),
}


@pytest.mark.parametrize('form', SAVED_AS)
@pytest.mark.parametrize('name', ['round.yaml', 'orchard.csv', 'yard.geojson', 'square.oplib'])
def test_every_saved_form_gives_the_clean_files_mission(data, write, name, form):
    saved = write(SAVED_AS[form]((data / name).read_text(encoding='utf-8')), name)
    assert read_mission(saved, 100).mission == read_mission(data / name, 100).mission


def test_a_guessed_code_page_is_noted(write):
    notes = []
    assert read_text(write('l\u2019église, 5 °C'.encode('cp1252')), notes=notes) == 'l\u2019église, 5 °C'
    assert 'Windows-1252' in notes[0]


@pytest.mark.parametrize(
    ('word', 'encoding'),
    [('Щит', 'cp1251'), ('倉庫', 'shift_jis'), ('仓库', 'gbk'), ('Łódź', 'cp1250'), ('café', 'cp850')],
)
def test_another_code_page_must_be_named(write, word, encoding):
    path = write(f'id\n{word}'.encode(encoding))
    with pytest.raises(FileError, match=r'line 2: .* code page is ambiguous'):
        read_text(path)
    assert read_text(path, encoding) == f'id\n{word}'


@pytest.mark.parametrize(
    ('content', 'message'),
    [
        (b'', 'is empty'),
        (b'PK\x03\x04\x00\x00\xff\x9c', 'damaged zip archive'),
        ('id,x,y'.encode('utf-16')[:-1], 'may be cut short'),
        ('Dear all,\nsee you at noon.', 'is in no known format'),
        ('image: floor.pgm\nresolution: 0.05', 'is an occupancy map'),
        ('{"features": [{"type": "Fea', 'may be cut short'),
        ('vertices: ' + '[' * 60, 'deeper than the limit of 50'),
        ('vertices: ' + '[' * 100_000, 'nest'),
        ('{"a":' * 100_000, 'deeper than the limit of 50'),
        ('{"a":' * 60 + '1' + '}' * 60, 'deeper than the limit of 50'),
        ('DIMENSION: 3\nEDGE_WEIGHT_TYPE: GEO\n' + '1 ' * 10**6, 'limit of 1,000,000 numbers'),
        ('a: &a [*a]', 'has no finished anchor'),
        (
            'a0: &a0 x\n' + ''.join(f'a{n + 1}: &a{n + 1} [{f"*a{n}, " * 9}]\n' for n in range(20)),
            'more than the limit of 5,000,000 values',
        ),
    ],
    ids=lambda value: repr(value)[:24],
)
def test_a_wrong_or_excessive_file_gets_one_error(write, content, message):
    with pytest.raises(FileError, match=message):
        read_mission(write(content), 100)


def test_a_missing_file_a_folder_and_a_huge_file_are_refused(tmp_path, write):
    huge = write('')
    os.truncate(huge, files.MAX_BYTES + 1)
    for path, message in ((tmp_path / 'gone', 'No such file'), (tmp_path, 'directory'), (huge, '64 MB')):
        with pytest.raises(FileError, match=message):
            read_mission(path)


def refuse(*_):
    raise OSError(28, 'No space left on device')


@pytest.mark.parametrize('hard_links', [True, False])
def test_no_file_is_replaced_unasked(tmp_path, monkeypatch, hard_links):
    if not hard_links:
        monkeypatch.setattr(os, 'link', refuse)
    path = tmp_path / 'mission.yaml'
    write_atomically(path, 'first')
    with pytest.raises(FileError, match='exists already'):
        write_atomically(path, 'second')
    assert path.read_text() == 'first'
    path.chmod(0o600)
    write_atomically(path, 'third', overwrite=True)
    assert (path.read_text(), path.stat().st_mode & 0o777) == ('third', 0o600)
    assert list(tmp_path.iterdir()) == [path]


def test_a_failed_write_leaves_the_old_file_and_nothing_else(tmp_path, write, monkeypatch):
    path = write('old')
    monkeypatch.setattr(os, 'fsync', refuse)
    with pytest.raises(FileError, match='No space left'):
        write_atomically(path, 'new', overwrite=True)
    assert (list(tmp_path.iterdir()), path.read_text()) == ([path], 'old')
