"""Noraxon MR's CSV export, of a whole record or of one signal."""

import re

from myogate.host.readers import _export, times
from myogate.host.readers._export import Export
from myogate.host.readers.contents import Contents, split_label, unit_named

_KEYS = re.compile(r'\s*"?type"?[\t,;|](?=.*\bbegin[_ ]time\b)(?=.*\bfrequency\b)', re.IGNORECASE)
_HEADINGS = re.compile(r'\s*"?time"?[\t,;|]', re.IGNORECASE)
_NOTES = re.compile(r"activity|activities|markers?( names?)?", re.IGNORECASE)


def wrote(export: Export) -> bool:
    return export.find(_KEYS) is not None


def contents(export: Export, stream: str | None) -> Contents:
    """A row of keys and one of their values, then the headings. Activities and markers are never channels."""
    start = export.find(_KEYS) or 0
    splitter, valued = export.splitter(start), export.below(start)
    keys = [key.lower() for key in splitter.split(export.lines[start])]
    record = dict(zip(keys, splitter.split(export.lines[valued]), strict=False))
    rate_hz = export.number(valued, record.get("frequency", ""), "frequency")
    headed = export.find(_HEADINGS, valued + 1) or export.below(valued)
    headings = splitter.split(export.lines[headed])
    if all(splitter.number(heading) is not None for heading in headings):
        raise export.error(headed, "the row of headings is missing above the numbers")

    clocks = [n for n, heading in enumerate(headings) if times.time_unit(heading) is not None]
    notes = [n for n, heading in enumerate(headings) if _NOTES.fullmatch(heading)]
    columns = [n for n, heading in enumerate(headings) if heading and n not in clocks + notes]
    body = export.body(headed + 1, export.lines[headed + 1 :], splitter.separator, notes)
    columns = [column for column in columns if column not in body.table.text]
    values = body.channels(columns, len(headings))
    channels = []
    for position, column in enumerate(columns):
        label, unit = split_label(headings[column])
        label = record.get("name") or label if label.lower() == "value" else label
        unit = unit or unit_named(record.get("units", ""))
        channels.append(_export.channel(label, unit, rate_hz, values[:, position]))

    timing = body.timing(clocks[0] if clocks else None, record.get("time_units") or "s")
    count = record.get("count", "")
    if re.fullmatch(r"[0-9]{1,12}", count) and timing.places is None:
        body.note_cut(int(count))
    return body.described(_export.in_time(export.name, channels, timing, rate_hz, stream), "Noraxon's export")
