"""Serves pip; colcon builds from CMakeLists.txt. Both take the version from package.xml."""

from pathlib import Path
from xml.etree import ElementTree

from setuptools import setup

manifest = ElementTree.parse(Path(__file__).with_name('package.xml'))
setup(version=manifest.findtext('version'), description=manifest.findtext('description'))
