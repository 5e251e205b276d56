"""Two comments that show whether a mission file that we wrote is complete.

YAML that is cut between two entries is still valid. So a comment above the first key announces a comment
after the last entry. Nothing between them is counted or summed, which leaves the file free to be edited.
"""

from __future__ import annotations

import re

from sopcc_planner.formats.files import FileError, PathLike

END_MARK = '# end of mission'
# Saved files hold these words, so they must not change.
ANNOUNCEMENT = f'# Keep the line "{END_MARK}" below. It shows that this file is complete.'

_END_MARK = re.compile(r'#[ \t]*end of mission[ \t]*$', re.MULTILINE)


def require_end_mark(text: str, path: PathLike) -> None:
    """Raise a `FileError` if the text announces an end mark and has none."""
    announced_at = text.find(ANNOUNCEMENT)
    if announced_at >= 0 and not _END_MARK.search(text, announced_at):
        problem = (
            f'is cut short: it was written with the last line "{END_MARK}", which is missing; '
            'copy or import it again, or put that line back if you deleted it'
        )
        raise FileError(problem, path, text.rstrip().count('\n') + 1)
