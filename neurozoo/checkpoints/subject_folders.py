"""One checkpoint for each subject, named together by a path such as `weights/{subject}`."""

import glob
import re
from pathlib import Path

from neurozoo.checkpoints.folder import RECORD

SUBJECT = "{subject}"


def subject_checkpoints(pattern: str) -> dict[str, Path]:
    """The checkpoints' folders that fit the pattern, by subject. It is empty if the pattern has no `{subject}`."""
    if SUBJECT not in pattern:
        return {}
    first, *later = str(Path(pattern, RECORD).expanduser()).split(SUBJECT)
    # Where the subject stands twice in the path, both must be the same.
    form = re.escape(first) + "(.+)" + r"(?:\1)".join(map(re.escape, later))
    records = sorted(glob.glob("*".join(map(glob.escape, [first, *later]))))  # noqa: PTH207
    return {match[1]: Path(record).parent for record in records if (match := re.fullmatch(form, record))}
