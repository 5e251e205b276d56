"""A mission file's `battery`, and the setting that overrides its figures."""

from __future__ import annotations

import re
from collections.abc import Mapping
from dataclasses import asdict, is_dataclass
from typing import Any

from sopcc_planner.formats.fields import Field
from sopcc_planner.formats.records import read_record
from sopcc_planner.model.battery import Battery

_EXPECTED = 'its figures, as in capacity=100,per_second=0.002,charge_rate=0.02'


def read(entry: Field, inherited: Battery | None = None) -> Battery:
    """The figures that the entry leaves out are those of the `inherited` battery."""
    if not isinstance(entry.value, dict):
        raise entry.error('its figures, as in {capacity: 100, per_second: 0.002, charge_rate: 0.02}')
    battery: Battery = read_record(entry, Battery, inherited)
    return battery


def overridden(battery: Battery | None, setting: Any) -> Battery:
    """The `setting` is a text such as `capacity=100,level=80`, a mapping, or a whole `Battery`."""
    entry = Field(str(setting), ('battery',))
    if is_dataclass(setting) and not isinstance(setting, type):
        battery, setting = None, asdict(setting)
    if not isinstance(setting, Mapping):
        pairs = [
            re.fullmatch(r'\s*([\w -]+?)\s*[=:](.+)', part) for part in entry.value.strip('{}').split(',')
        ]
        setting = {pair[1]: pair[2].strip() for pair in pairs if pair}
        if len(setting) < len(pairs):
            raise entry.error(f'{_EXPECTED}, each once')
    figures = {str(key): str(value) for key, value in setting.items() if value is not None}
    return read(Field(figures, entry.place), battery)
