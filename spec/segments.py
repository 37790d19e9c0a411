"""Characters on a seven-segment display."""

DIGIT_BITS = 7

_LIT = {
    **dict(zip("01234", ("abcdef", "bc", "abdeg", "abcdg", "bcfg"), strict=True)),
    **dict(zip("56789", ("acdfg", "acdefg", "abc", "abcdefg", "abcdfg"), strict=True)),
    " ": "",
    "-": "g",
    "A": "abcefg",
    "E": "adefg",
    "H": "bcefg",
    "L": "def",
    "P": "abefg",
    "b": "cdefg",
    "i": "c",
    "n": "ceg",
    "r": "eg",
}


def segments(text: str) -> int:
    """Seven bits per character with segment a lowest, and the last character in the lowest bits."""
    bits = 0
    for character in text:
        bits = bits << DIGIT_BITS | sum(1 << "abcdefg".index(segment) for segment in _LIT[character])
    return bits


def shown(bits: int, digits: int) -> str:
    """The text that `segments` makes these bits of, with `?` for a pattern that is no character."""
    characters = {segments(character): character for character in _LIT}
    places = range(DIGIT_BITS * (digits - 1), -1, -DIGIT_BITS)
    return "".join(characters.get(bits >> place & (1 << DIGIT_BITS) - 1, "?") for place in places)
