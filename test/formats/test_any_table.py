"""Tables with unusual headings or none, and workbooks."""

import io
import math
import zipfile

import openpyxl
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from sopcc_planner.formats import read_mission
from sopcc_planner.formats.files import FileError

POINTS = [[0.5, -1], [12.25, 3.5], [4, 9.25], [-6.5, 2]]
NAMES = ['dock', 'test lab', 'hall', 'yard']
NUMBERS = ['1', '2', '3', '4']
YAWS = [0.3, 1.57, -3.14, 0]
NONE = [None] * 4


def poses(path, **choices):
    vertices = read_mission(path, 1000, **choices).mission.vertices
    return [v.id for v in vertices], [[v.x, v.y] for v in vertices], [v.yaw for v in vertices]


def each(template):
    return ''.join(
        template.format(x=x, y=y, name=name, i=i, yaw=yaw, deg=round(math.degrees(yaw), 1), qz=qz, qw=qw)
        + '\n'
        for i, ((x, y), name, yaw) in enumerate(zip(POINTS, NAMES, YAWS, strict=True))
        for qz, qw in [(round(math.sin(yaw / 2), 4), round(math.cos(yaw / 2), 4))]
    )


FROM_ZERO = ['0', '1', '2', '3']
LAYOUTS = {
    'pairs': (each('{x} {y}'), NUMBERS, NONE),
    'radians': (each('{x},{y},{yaw}'), NUMBERS, YAWS),
    'degrees': (each('{x}\t{y}\t{deg}'), NUMBERS, YAWS),
    'a quaternion': (each('{x},{y},0,0,0,{qz},{qw}'), NUMBERS, YAWS),
    'w first': (each('{x},{y},0,{qw},0,0,{qz}'), NUMBERS, YAWS),
    'half a quaternion': (each('{x};{y};{qz};{qw};0.5'), NUMBERS, YAWS),
    'an index': (each('{i},{x},{y}'), FROM_ZERO, NONE),
    'a time stamp': (each('170000000{i}.5 {x} {y} 0 0 0 {qz} {qw}'), NUMBERS, YAWS),
    'names first': (each('{name},{x},{y},{yaw}'), NAMES, YAWS),
    'names between spaces': (each('{name} {x} {y}'), NAMES, NONE),
    'names last': (each('{x}, {y}, {name}'), NAMES, NONE),
    'tuples': (each('({x}, {y}),'), NUMBERS, NONE),
    'quoted lists': (each("['{x}', '{y}']"), NUMBERS, NONE),
    'a count and comments': ('4\n// surveyed\n' + each('{x} {y}  # {name}'), NUMBERS, NONE),
    'a second table': ('x,y\n' + each('{x},{y}') + '\nroute,stops,length\n1,"[1, 2]",4\n', NUMBERS, NONE),
    'a total': (each('{name},{x},{y},{yaw}') + 'Total,10.25,13.75,-1.27\n', NAMES, YAWS),
    'titles': ('Survey of 3 May 2024\nPage 1 of 1\nSheet 2\n\n' + each('{x},{y}'), NUMBERS, NONE),
    'an index with decimals': ('index,x,y\n' + each('{i}.0,{x},{y}'), FROM_ZERO, NONE),
    'markup in a name': (each('<b>{name}</b>,{x},{y}'), [f'<b>{name}</b>' for name in NAMES], NONE),
    'a header in a comment': ('# name, y, x\n' + each('{name}, {y}, {x}'), NAMES, NONE),
    'a comment with other delimiters': ('% columns: y, x, yaw_deg\n' + each('{y} {x} {deg}'), NUMBERS, YAWS),
    'spelt-out units': (
        'No.,X in meters,Y (in meters),Heading [degrees]\n' + each('{i},{x},{y},{deg}'),
        FROM_ZERO,
        YAWS,
    ),
    'two-word headings': ('Room Name,goalX,goalY,vel_x,vel_y\n' + each('{name},{x},{y},1,2'), NAMES, NONE),
    'a topic as CSV': (
        '%time,field.pose.position.x,field.pose.position.y,field.pose.orientation.z,field.pose.orientation.w\n'
        + each('170000000{i},{x},{y},{qz},{qw}'),
        NUMBERS,
        YAWS,
    ),
    'a point in one cell': ('WKT,name\n' + each('"POINT ({x} {y})",{name}'), NAMES, NONE),
    "a camera's frame": ('frame,x,y,wait\n' + each('{i},{x},{y},-1'), NUMBERS, NONE),
    'printed poses': (
        each(
            'Position:\n  x = {x}\n  y = {y}\n  z = 0\n'
            'Orientation:\n  x = 0\n  y = 0\n  z = {qz}\n  w = {qw}\n-----'
        ),
        NUMBERS,
        YAWS,
    ),
    'sections': (each('[{name}]\nx = {x}\ny = {y}\nyaw = {yaw}'), NAMES, YAWS),
    'a log': (each('saved x: {x}, y: {y}'), NUMBERS, NONE),
}


@pytest.mark.parametrize('layout', LAYOUTS)
def test_each_layout_gives_the_same_places(write, layout):
    text, names, yaws = LAYOUTS[layout]
    assert poses(write(text)) == (names, POINTS, pytest.approx(yaws, abs=0.002))


def test_on_a_recorded_path_the_heading_is_the_column_that_follows_it(write):
    turns = [step / 10 for step in range(40)]
    rows = [f'{t},{5 * math.sin(t)},{-5 * math.cos(t)},{1 + t / 9},{math.degrees(t)}' for t in turns]
    _, points, yaws = poses(write('\n'.join(rows) + '\n'))
    assert (points[0], yaws) == ([0, -5], pytest.approx(turns))


@pytest.mark.parametrize(
    'text',
    [
        'lat,lon\n450000000,70000000\n450010000,70000000\n',
        'Latitude;Longitude\n45\xb00\'0" N;7\xb00\'0" E\n45\xb00\'3.6" N;7\xb00\'0" E\n',
        'x_lat,y_long\n45,7\n45.001,7\n',
        '# lon lat\n7 45\n7 45.001\n',
    ],
)
def test_degrees_are_read_however_they_are_spelt(write, text):
    assert poses(write(text))[1][1] == pytest.approx([0, 111.132], abs=0.01)


def test_degrees_under_x_and_y_are_never_taken_for_metres(write):
    path = write('X,Y\n7.0005,45.0005\n7.0005,45.0015\n')
    with pytest.raises(FileError, match='look like degrees'):
        poses(path)
    assert poses(path, coordinates='lon-lat')[1][1] == pytest.approx([0, 111.132], abs=0.01)


def test_the_columns_can_be_named_in_order_or_by_their_headings(write):
    path = write('tag,a,b,id\n' + each('{name},{x},{y},{i}'))
    with pytest.raises(
        FileError, match="line 1: none of the columns 'tag', 'a', 'b', 'id' is known as a position"
    ):
        poses(path)
    assert poses(path, columns='name,x,y') == poses(path, columns='id=tag,x=a,y=b') == (NAMES, POINTS, NONE)


def test_an_id_column_comes_before_a_name(write):
    assert poses(write('name,id,x,y\n' + each('{name},{i},{x},{y}')))[0] == FROM_ZERO


@pytest.mark.parametrize(
    ('text', 'message'),
    [
        (
            ''.join(
                f'{0.1 * n},{n**2 / 9},{2 - n / 7},{n % 3},{1 / (n + 1)},{n % 2}\n' for n in (1, 4, 2, 7)
            ),
            '--columns',
        ),
        (''.join(f'{n / 10},{n**2},{n % 3}\n' for n in range(9)), 'do not show which are the position'),
        ('1,2\n3,4\n5,six\n7,8\n', "line 3: column 2: found 'six'"),
        ('1.5,2\n3,(4.5)\n5,6\n7,8\n', r"line 2: column 2: found '\(4.5\)'"),
        ('1,5;2\n3;(4,5)\n5;6\n7;8\n', r"line 2: column 2: found '\(4,5\)'"),
        ('1.5,2\n#DIV/0!,4\n5,6\n7,8\n', "line 2: column 1: found '#DIV/0!'"),
        ('#N/A,4\n1.5,2\n5,6\n7,8\n', "line 1: column 1: found '#N/A'"),
        ('x,y\n1.5,2\n#REF!,4\n5,6\n', "line 3: x: found '#REF!'"),
        ('1,2,3\n4,5,7\n6', 'line 3: .* cut short'),
        ('1\t1,500\n2\t2,500\n', 'is ambiguous: it may be 1.5 or 1500'),
        ('Dear robot,\nplease go to the lab.\n', 'no known format'),
    ],
    ids=lambda value: value[:24],
)
def test_rows_that_are_not_surely_places_are_refused(write, text, message):
    with pytest.raises(FileError, match=message):
        poses(write(text))


@settings(max_examples=150, derandomize=True, deadline=None)
@given(
    points=st.lists(st.tuples(*[st.integers(-9999, 9999)] * 2), min_size=2, max_size=9).filter(
        lambda points: math.dist(*points[:2]) > 100
    ),
    named=st.booleans(),
    separator=st.sampled_from([',', ', ', ';', '\t', ' ', '   ', '|']),
    commas=st.booleans(),
    ending=st.sampled_from(['\n', '\r\n', '\r']),
    encoding=st.sampled_from(['utf-8', 'utf-8-sig', 'utf-16', 'cp1252']),
)
def test_rows_without_a_header_read_the_same_however_they_were_saved(
    tmp_path_factory, points, named, separator, commas, ending, encoding
):
    mark = ',' if commas and ',' not in separator else '.'
    rows = [
        [f'caf\xe9{at}'] * named + [f'{v / 100:.2f}'.replace('.', mark) for v in p]
        for at, p in enumerate(points)
    ]
    path = tmp_path_factory.getbasetemp() / 'rows'
    path.write_bytes(''.join(separator.join(row) + ending for row in rows).encode(encoding))
    ids, found, _ = poses(path)
    assert found == [[x / 100, y / 100] for x, y in points]
    assert ids[0] == ('caf\xe90' if named else '1')


def workbook(**sheets):
    book = openpyxl.Workbook()
    book.remove(book.active)
    for name, rows in sheets.items():
        sheet = book.create_sheet(name)
        for row in rows:
            sheet.append(row)
    book.save(data := io.BytesIO())
    return data.getvalue()


def with_part(data, name, content):
    with (
        zipfile.ZipFile(io.BytesIO(data)) as old,
        zipfile.ZipFile(changed := io.BytesIO(), 'w', zipfile.ZIP_DEFLATED) as new,
    ):
        for member in old.namelist():
            new.writestr(member, content if member == name else old.read(member))
    return changed.getvalue()


STOPS = [
    ['Survey'],
    [],
    ['name', 'x', 'y'],
    *([name, *point] for name, point in zip(NAMES, POINTS, strict=True)),
]
BOOK = workbook(
    about=[['Surveyed in May']],
    stops=STOPS,
    spare=[[1.125, 2], [3, 4]],
    worth=[['id', 'reward'], ['hall', 7]],
)
SHEET = 'xl/worksheets/sheet2.xml'


def test_a_workbook_gives_its_first_sheet_of_places_or_the_chosen_one(write):
    loaded = read_mission(write(BOOK), 1000, rewards=write(BOOK))
    assert [(v.id, v.reward) for v in loaded.mission.vertices] == list(zip(NAMES, (0, 0, 7, 0), strict=True))
    assert loaded.notes[0].startswith("the places are those of 'stops'; --places chooses another")
    assert poses(write(BOOK), places='spare')[1] == [[1.125, 2], [3, 4]]


@pytest.mark.parametrize(
    ('data', 'message'),
    [
        (workbook(a=[['x', 'y'], [1, 2], [3, 'far']]), r"line 3: y: found 'far'.*\(sheet 'a'\)"),
        (with_part(BOOK, SHEET, '<!DOCTYPE a [<!ENTITY b SYSTEM "other.xml">]><a>&b;</a>'), 'DOCTYPE'),
        (with_part(BOOK, SHEET, '<a>' * 60 + '</a>' * 60), 'nested deeper'),
        (with_part(BOOK, SHEET, b' ' * 65_000_000), 'unpacks to more than the limit'),
        (
            with_part(BOOK, 'xl/workbook.xml', '<workbook><sheets><sheet/></sheets></workbook>'),
            'damaged workbook',
        ),
        (BOOK[:-40], 'cut short'),
    ],
    ids=lambda value: value[:24] if isinstance(value, str) else '',
)
def test_a_bad_workbook_is_refused_with_the_cause(write, data, message):
    with pytest.raises(FileError, match=message):
        poses(write(data))


@settings(max_examples=60, derandomize=True, deadline=None)
@given(data=st.data())
def test_a_damaged_workbook_raises_only_our_error(tmp_path_factory, data):
    with zipfile.ZipFile(io.BytesIO(BOOK)) as archive:
        name = data.draw(st.sampled_from([SHEET, 'xl/workbook.xml', 'xl/styles.xml', '[Content_Types].xml']))
        part = bytearray(archive.read(name))
    at = data.draw(st.integers(0, len(part)))
    part[at : at + data.draw(st.integers(0, 9))] = data.draw(
        st.sampled_from([b'', b'9', b'x', b'-', b'999999999'])
    )
    path = tmp_path_factory.getbasetemp() / 'book'
    path.write_bytes(with_part(BOOK, name, bytes(part)))
    try:
        assert poses(path)[0]
    except FileError as error:
        assert '\n' not in str(error)
