"""Keeps a node from listening on Fast DDS's shared memory, where a restarted node can stay deaf.

A sender notices that a reader has died only if that reader was waiting for a message or handling one.
If it was killed between the two, the sender goes on writing into the dead reader's memory.
"""

from __future__ import annotations

import os
from collections.abc import Mapping
from pathlib import Path

# Fast DDS reads these variables, and these files in the working directory.
_USER_VARIABLES = (
    'FASTDDS_DEFAULT_PROFILES_FILE',
    'FASTRTPS_DEFAULT_PROFILES_FILE',
    'FASTDDS_BUILTIN_TRANSPORTS',
    'ROS_DISCOVERY_SERVER',
    'ROS2_EASY_MODE',
)
_USER_FILES = ('DEFAULT_FASTDDS_PROFILES.xml', 'DEFAULT_FASTRTPS_PROFILES.xml')

_DISTROS_WITH_FAST_DDS_2 = ('humble', 'iron', 'jazzy')


def udp_environment(environment: Mapping[str, str], config: Path) -> dict[str, str]:
    """The variables to add to a node's `environment`. There are none if the user has set up Fast DDS.

    `config` is the package's folder of that name. Other middleware ignores the variables.
    """
    if any(map(environment.get, _USER_VARIABLES)) or any(map(os.path.exists, _USER_FILES)):
        return {}
    prefix = 'FASTRTPS' if environment.get('ROS_DISTRO') in _DISTROS_WITH_FAST_DDS_2 else 'FASTDDS'
    return {
        'FASTDDS_BUILTIN_TRANSPORTS': 'UDPv4',
        # When discovery is kept to localhost, ROS adds shared memory in spite of the variable above.
        f'{prefix}_DEFAULT_PROFILES_FILE': str(config / 'fastdds_udp.xml'),
    }
