"""Showing users' text without letting it act."""


def printable(text: str) -> str:
    """`text` on one line, with control and direction characters spelt out as escapes."""
    if text.isprintable():
        return text
    return "".join(c if c.isprintable() else c.encode("unicode_escape").decode() for c in text)
