"""Text as editors save it."""

import codecs


def decode_text(raw: bytes, errors: str = "strict") -> str:
    """UTF-8, with or without a byte-order mark, or marked UTF-16. No code page is guessed."""
    marked = raw.startswith((codecs.BOM_UTF16_LE, codecs.BOM_UTF16_BE))
    return raw.decode("utf-16" if marked else "utf-8-sig", errors)
