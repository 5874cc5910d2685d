"""Short names for content, so that a product can tell whether its inputs changed."""

import hashlib
import json


def digest(*parts: object) -> str:
    """A hash of JSON-like values (dates count as text) and of bytes.

    >>> digest("087D", 1.5) == digest("087D", 1.5) != digest("087D", 1.6)
    True
    """
    total = hashlib.sha256()
    for part in parts:
        if isinstance(part, bytes | memoryview):
            total.update(part)
        else:
            total.update(json.dumps(part, sort_keys=True, default=str).encode())
        total.update(b"\0")
    return total.hexdigest()[:20]
