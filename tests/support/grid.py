"""The example's good rows, found from the recording and not from a list."""

import functools

import numpy as np

from myogate.host.analysis.frontend import condition
from myogate.model.reference import cross_correlation
from myogate.run.study.example import CONTRACTION_S, GRID, example_recording


@functools.cache
def _pair(channels):
    """Peak correlation, and direction, of the two double differentials of four electrodes."""
    signals = condition(
        example_recording(), [c - 1 for c in channels], CONTRACTION_S, band_hz=(20, 400), montage="double"
    )
    seconds = signals.values.reshape(-1, round(signals.rate_hz), 2)
    curves = np.array([cross_correlation(*second.T, 10) for second in seconds])
    return curves.max(axis=1).mean(), np.sign(curves.mean(axis=0).argmax() - 10)


def hold(channels, seconds, start_s=CONTRACTION_S[0]):
    """Microvolts of the example's contraction. `channels` are numbers from 1, or a text such as "34-28"."""
    columns = channels if isinstance(channels, str) else np.array(channels) - 1
    return example_recording().microvolts(columns, round(2048 * start_s), round(2048 * (start_s + seconds)))


def down_the_columns(lengths, columns=GRID):
    return [column[at : at + n] for n in lengths for column in columns for at in range(len(column) - n + 1)]


def good_rows(electrodes):
    """Channel numbers in the direction of travel, where all neighbours correlate at 0.65 or more."""
    rows = []
    for row in down_the_columns([electrodes]):
        strengths, directions = zip(*(_pair(row[k : k + 4]) for k in range(electrodes - 3)), strict=True)
        if min(strengths) >= 0.65 and set(directions) in ({1}, {-1}):
            rows.append(row if directions[0] > 0 else row[::-1])
    return rows


def rows_across_the_zone(electrodes):
    """Rows whose pairs travel in opposite directions. The first column shows no travel, and is left out."""
    rows = down_the_columns([electrodes], GRID[1:])
    return [row for row in rows if {_pair(row[k : k + 4])[1] for k in range(electrodes - 3)} >= {1, -1}]
