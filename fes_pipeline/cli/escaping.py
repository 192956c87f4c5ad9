"""Keep names from users' files from steering the terminal."""

import re


def printable(text: str) -> str:
    """Escape control characters and line breaks, so that the text prints on one line."""
    return re.sub("[\x00-\x1f\x7f-\x9f\u2028\u2029]", lambda match: repr(match[0])[1:-1], text)
