"""`info` on a row whose electrodes are in an unknown order. With -s, the manual's figures."""

import itertools

import numpy as np
import pytest
from grid import down_the_columns, good_rows, hold
from rows import bridged, made_up

from myogate.host.analysis import _wiring, health
from myogate.host.analysis.propagation import Spectra
from myogate.host.recording import Recording
from myogate.run.info import info

slow = pytest.mark.slow


def spectra_of(values):
    columns, span_s = range(values.shape[1]), (0, len(values) / 2048)
    recording = Recording("row", values, 2048.0, tuple(map(str, columns)), ("uV",) * len(columns))
    windows = health.seconds_within(recording, [span_s], 8)
    return Spectra(recording, columns, windows, health.examine(recording, columns, span_s))


def warned(rows, shuffles):
    """The shares of the rows in order, and of their shuffles, that get a warning."""
    random, in_order, shuffled = np.random.default_rng(0), [], []
    for values, ied_mm in rows:
        spectra, line = spectra_of(values), tuple(range(values.shape[1]))
        in_order.append(bool(_wiring.check(spectra, line, ied_mm)))
        orders = (tuple(random.permutation(line).tolist()) for _ in range(shuffles))
        shuffled += [bool(_wiring.check(spectra, order, ied_mm)) for order in orders]
    print(f"{sum(in_order)} of {len(in_order)} in order, {sum(shuffled)} of {len(shuffled)} shuffled")
    return np.mean(in_order), np.mean(shuffled)


def signals(zones_mm):
    cases = itertools.product([7, 8], [5, 10], [3, 5], [2, 30], zones_mm)
    for seed, (electrodes, ied_mm, cv_m_s, noise_uv, zone_mm) in enumerate(cases):
        row = {"electrodes": electrodes, "ied_mm": ied_mm, "cv_m_s": cv_m_s, "zone_mm": zone_mm}
        yield made_up(**row, noise_uv=noise_uv, duration_s=2, units=20, seed=seed), ied_mm


def test_shuffled_good_rows_are_noticed():
    rows = [(hold(row, 4, 10), 8) for row in good_rows(8)[:3] + good_rows(7)[:3]]
    in_order, shuffled = warned(rows, 3)
    assert in_order == 0 and shuffled >= 0.9


@slow
def test_every_row_of_the_example():
    rows = down_the_columns([7, 8])
    in_order, shuffled = warned(((hold(row, 4, 10), 8) for row in rows), 3)
    assert in_order == 0 and shuffled >= 0.9


@slow
def test_test_signals():
    in_order, shuffled = warned(signals([-30]), 6)
    assert in_order == 0 and shuffled >= 0.9


@slow
def test_a_zone_in_the_row_is_not_taken_for_wrong_wiring():
    in_order, shuffled = warned(signals([3, 14, 22, 27.5]), 2)
    assert in_order == 0 and shuffled >= 0.7


def test_a_bad_electrode_is_not_taken_for_wrong_wiring():
    values, rows = hold("34-28", 4, 10), []
    for place in (0, 3):
        rows += [bridged(values, 0.95, (place, place + 1)), values.copy(), values.copy()]
        rows[-2][:, place] += np.random.default_rng(place).normal(0, 300, len(values))
        rows[-1][:, place] = values[::-1, place]
    assert not any(_wiring.check(spectra_of(row), tuple(range(7)), 8) for row in rows)


def test_info_names_the_order_and_no_zone():
    values, look = (
        hold("34-28", 4, 10)[:, [3, 0, 5, 1, 6, 2, 4]],
        {"ied_mm": 8, "rate_hz": 2048, "unit": "uV"},
    )
    found = info(values, **look)
    assert found.summary["miswired"] == [{"listed": [*range(1, 8)], "suggested": [2, 4, 6, 1, 7, 3, 5]}]
    assert not found.summary["zones"] and not any("innervation zone at" in line for line in found.lines)
    grid = "\n".join(found.lines).partition("--grid ")[2].split()[0]
    again = info(values, grid=grid, **look).summary
    assert not again["miswired"] and len(again["rows"][0]["channels"]) >= 5
