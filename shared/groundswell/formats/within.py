"""Keep a path that came in a message inside the site's input folder."""

import os
from pathlib import Path, PurePosixPath

from groundswell.errors import BadInputError
from groundswell.formats.listing import stamp_of


def path_within(root: Path, path: str, trust_links: bool) -> str:
    """`path` relative to `root`, which it may also begin with.

    Ingest's own messages may follow the links that the operator has put in the folder, since a scan reads
    those anyway; no scan lists a hidden name. Any other message names a file that really lies there.
    """
    parts = PurePosixPath(path)
    for prefix in (os.path.normpath(root), os.path.realpath(root)):
        parts = parts.relative_to(prefix) if parts.is_relative_to(prefix) else parts
    if parts.is_absolute() or any(part.startswith(".") for part in parts.parts) or "\0" in path:
        raise BadInputError(f"{path[:200]!r} is not a path within the site's input folder")
    if not trust_links:
        if not Path(os.path.realpath(root / parts)).is_relative_to(os.path.realpath(root)):
            raise BadInputError(f"{path[:200]!r} is a link that leads out of the site's input folder")
        if stamp_of(root / parts) is None:
            raise BadInputError(f"there is no file {path[:200]!r} in the site's input folder")
    return str(parts)
