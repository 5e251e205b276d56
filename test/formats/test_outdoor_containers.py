"""KMZ, and the limits on zip archives and XML."""

import io
import zipfile
from pathlib import Path

import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from sopcc_planner.formats import containers, read_mission
from sopcc_planner.formats.files import FileError

DATA = Path(__file__).parent / 'data'
KML = (DATA / 'dam.kml').read_bytes()


def zipped(members, method=zipfile.ZIP_DEFLATED):
    buffer = io.BytesIO()
    with zipfile.ZipFile(buffer, 'w') as archive:
        for name, content in members.items():
            archive.writestr(zipfile.ZipInfo(name), content, method)
    return buffer.getvalue()


def test_a_kmz_reads_as_its_top_kml(write):
    members = {'files/legend.kml': '<kml/>', '__MACOSX/._site.kml': b'\0', 'site.KML': KML, 'pin.png': b'\0'}
    loaded = read_mission(write(zipped(members)), 100)
    assert loaded.mission.vertices == read_mission(DATA / 'dam.kml', 100).mission.vertices
    assert "not 'files/legend.kml'" in loaded.notes[0]


def test_a_dji_mission_gives_the_waylines_with_their_speed_and_hovers(write):
    marks = ''.join(
        f'<Placemark><Point><coordinates>7,{latitude}</coordinates></Point>'
        f'<wpml:waypointSpeed>3</wpml:waypointSpeed><wpml:hoverTime>{hover}</wpml:hoverTime></Placemark>'
        for latitude, hover in ((45, 0), (45.001, 8))
    )
    members = {'wpmz/template.kml': '<kml/>', 'wpmz/waylines.wpml': f'<kml><Folder>{marks}</Folder></kml>'}
    mission = read_mission(write(zipped(members)), 100).mission
    assert (mission.speed, [vertex.service for vertex in mission.vertices]) == (3, [0, 8])


def test_an_archive_is_not_unpacked_past_the_limit(write):
    with pytest.raises(FileError, match='unpacks to more than the limit'):
        read_mission(write(zipped({'doc.kml': b' ' * (containers.MAX_BYTES + 1)})), 100)


def test_an_archive_that_understates_its_size_is_damaged(write):
    archive = zipped({'doc.kml': KML + b' ' * 10**6})
    true, false = ((len(KML) + extra).to_bytes(4, 'little') for extra in (10**6, 0))
    with pytest.raises(FileError, match='damaged'):
        read_mission(write(archive.replace(true, false)), 100)


@pytest.mark.parametrize(
    ('content', 'message'),
    [
        (zipped({'doc.kml': KML}, zipfile.ZIP_BZIP2), 'unusual way'),
        (zipped({'doc.kml': KML})[:-30], 'cut short'),
        (zipped({'doc.kml': zipped({'doc.kml': KML})}), "'doc.kml' in it"),
        (zipped({f'{number}.kml': '' for number in range(21)}), 'limit of 20 files'),
        ('<kml>' + '<Folder>' * 10_000, 'nested deeper'),
        ('<kml>' + '<a/>' * 200 + '</kml>', 'limit of 200 XML elements'),
        ('<!DOCTYPE kml [<!ENTITY a "aa"><!ENTITY b "&a;&a;">]><kml>&b;</kml>', 'DOCTYPE'),
        (zipped({'doc.kml': '<!DOCTYPE kml [<!ENTITY a SYSTEM "other.txt">]><kml>&a;</kml>'}), 'DOCTYPE'),
    ],
    ids=range(8),
)
def test_what_passes_a_limit_is_refused(write, monkeypatch, content, message):
    monkeypatch.setattr(containers, 'MAX_MEMBERS', 20)
    monkeypatch.setattr(containers, 'MAX_ELEMENTS', 200)
    with pytest.raises(FileError, match=message):
        read_mission(write(content), 100)


SAMPLES = [zipped({'doc.kml': KML}), zipped({'doc.kml': KML}, zipfile.ZIP_STORED)] * 2 + [
    (DATA / name).read_bytes()
    for name in ('dam.kml', 'harbour.gpx', 'wells.geojson', 'vines.waypoints', 'field.plan')
]


@settings(max_examples=400, derandomize=True, deadline=None)
@given(
    sample=st.sampled_from(SAMPLES),
    # An archive's directory is at its end, which the negative places reach.
    edits=st.lists(
        st.tuples(st.integers(-90, 900), st.binary(max_size=4), st.booleans()), min_size=1, max_size=3
    ),
)
def test_damaged_bytes_raise_nothing_but_our_error(tmp_path_factory, sample, edits):
    content = bytearray(sample)
    for at, patch, in_place in edits:
        at %= len(content)
        content[at : at + (len(patch) if in_place else 1)] = patch
    path = tmp_path_factory.getbasetemp() / 'damaged'
    path.write_bytes(content)
    try:
        read_mission(path, 100)
    except FileError as error:
        assert '\n' not in str(error)
