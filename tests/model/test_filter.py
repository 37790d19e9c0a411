import numpy as np
import pytest
from rows import FULL_SCALE, ROW, counts, fields
from scipy import signal

from myogate.model.filter import FilterModel
from myogate.model.front_end import BandpassModel
from myogate.spec.filter import FilterConfig
from myogate.spec.front_end import ADS1298_UV_PER_COUNT

DESIGNS = [
    {},
    {"notch_hz": 50},
    {"sample_rate_hz": 1000, "notch_hz": 60},
    {"sample_rate_hz": 10_000, "notch_hz": 50},
    {"sample_rate_hz": 8000, "band_hz": (5, 3000)},
    {"band_hz": (), "notch_hz": 60},
]


def filtered(frames, **settings):
    config = FilterConfig(clock_hz=480e6, channels=frames.shape[1], **settings)
    return (
        FilterModel(config).feed("samples", fields(frames))["filtered"]["sample"].reshape(-1, config.outputs)
    )


def by_scipy(values, sample_rate_hz=2000, band_hz=(20, 400), notch_hz=0):
    if band_hz:
        sections = signal.butter(2, band_hz, "bandpass", fs=sample_rate_hz, output="sos")
        values = signal.sosfilt(sections, values - values[0], axis=0)
    if notch_hz:
        values = signal.lfilter(*signal.iirnotch(notch_hz, notch_hz / 4, fs=sample_rate_hz), values, axis=0)
    return values


@pytest.mark.parametrize("notch_hz", [0, 50, 60])
def test_the_recording_is_within_a_tenth_of_a_microvolt_of_scipy(example, notch_hz):
    microvolts = example.microvolts(ROW)
    expected = by_scipy(microvolts, 2048, notch_hz=notch_hz)
    for montage, order in (("none", 0), ("double", 2)):
        found = filtered(counts(microvolts), sample_rate_hz=2048, notch_hz=notch_hz, montage=montage)
        error = np.sqrt(np.mean((found * ADS1298_UV_PER_COUNT - np.diff(expected, order)) ** 2))
        print(f"notch {notch_hz}, montage {montage}: {error:.3f} uV")
        assert error < 0.1


def test_an_offset_of_300_mv_changes_no_sample(example):
    frames = counts(example.microvolts(ROW, 20_000, 24_000))
    offsets = counts(np.array([1, -1, 1, 0, -1, -1, 1]) * 300e3)
    assert np.array_equal(filtered(frames + offsets, notch_hz=50), filtered(frames, notch_hz=50))


@pytest.mark.parametrize("design", DESIGNS, ids=str)
def test_no_limit_cycle_exceeds_two_counts(design):
    random, rate_hz = np.random.default_rng(1), design.get("sample_rate_hz", 2000)
    kicks = random.integers(-FULL_SCALE, FULL_SCALE, (20, 32)) >> random.integers(0, 22, 32)
    rest = kicks[-1] if design.get("band_hz", True) else 0 * kicks[-1]
    frames = np.vstack([kicks, np.tile(rest, (round(1.7 * rate_hz), 1))])
    assert np.abs(filtered(frames, **design)[-rate_hz // 10 :]).max() <= 2


@pytest.mark.parametrize("design", DESIGNS, ids=str)
def test_the_worst_input_fits_the_declared_width(design):
    """The signs of the reversed impulse response give the largest output that any input can."""
    cascade = FilterConfig(clock_hz=480e6, **design).cascade
    response = by_scipy(np.r_[0, 1, np.zeros(4000)], **design)[1:]
    frames = np.r_[0, np.sign(response[::-1]) * FULL_SCALE].astype(np.int64)[:, None]
    found = BandpassModel(cascade, frames[0]).run(frames)
    assert found[-1, 0] == pytest.approx(np.abs(response).sum() * FULL_SCALE, rel=1e-3)
    assert FULL_SCALE < found[-1, 0] < 2 ** (cascade.output_bits - 1)


@pytest.mark.parametrize("decimation", [2, 4])
def test_decimation_averages_and_then_filters(decimation):
    frames = np.random.default_rng(2).integers(-50_000, 50_000, (2001, 3))
    found = filtered(frames, sample_rate_hz=2000 * decimation, decimation=decimation, montage="single")
    expected = by_scipy(frames[:2000].reshape(-1, decimation, 3).mean(axis=1))
    assert np.abs(found + np.diff(expected)).max() < 4


def test_blocks_and_the_number_of_channels_make_no_difference():
    frames = np.random.default_rng(3).integers(-FULL_SCALE, FULL_SCALE, (90, 20))
    model, whole = FilterModel(FilterConfig(channels=20, decimation=2, notch_hz=50)), fields(frames)
    blocks = [
        {name: values[at : at + 37] for name, values in whole.items()} for at in range(0, frames.size, 37)
    ]
    outputs = [out["filtered"]["sample"] for block in blocks if (out := model.feed("samples", block))]
    one_by_one = [filtered(column[:, None], decimation=2, notch_hz=50) for column in frames.T]
    assert np.array_equal(np.concatenate(outputs), np.hstack(one_by_one).ravel())
