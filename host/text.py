"""Text as editors and spreadsheets save it, and as it can be shown."""

import chardet

_ENCODINGS = ["utf-8", "utf-8-sig", "utf-16", "utf-16-le", "utf-16-be", "cp1252"]


def decode(data: bytes) -> str:
    """UTF-8 or UTF-16 with or without a byte-order mark, or else Windows-1252. Lines end in a line feed."""
    found = chardet.detect(data, max_bytes=len(data) + 1, include_encodings=_ENCODINGS)
    text = data.decode(found["encoding"] or "cp1252", errors="replace")
    return text.replace("\r\n", "\n").replace("\r", "\n").rstrip("\x1a")


def printable(text: str, instead: str = " ") -> str:
    """Without control codes, which a terminal would obey and which XML and headers cannot hold."""
    return "".join(letter if letter.isprintable() else instead for letter in text)
