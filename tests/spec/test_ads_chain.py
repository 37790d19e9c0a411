import re
from fractions import Fraction

import pytest

from myogate.spec.ads_chain import AdsChainConfig
from myogate.spec.errors import InputError


@pytest.mark.parametrize(
    ("settings", "message"),
    [
        ({"gain": 24}, "ADS1298 has no gain of 24: its gains are 1, 2, 3, 4, 6, 8, 12"),
        ({"gain": 3, "part": "ads1299"}, "ADS1299 has no gain of 3"),
        ({"gain": [6, 12]}, "share a chip select"),
        ({"lead_off": True, "front_end_gain": 10}, "cannot work behind an amplifier"),
        ({"reference_v": 4.5}, "must be 2.4 or 4 on the ADS1298"),
        ({"chips": 17}, "at most 16"),
        ({"chips": 6, "chains": 4}, "chains can be 1, 2, 3, 6"),
        ({"sample_rate_hz": 2500}, "set sample_rate_hz=2000"),
        ({"clock_hz": 5e6}, "set clock_hz=6144000"),
        ({"clock_hz": 2.048e6}, "set clock_hz=4096000"),
        (
            {"chips": 16, "sample_rate_hz": 8000},
            r"222\.6 us \(3471 bits at 16 MHz.* lasts 128\.0 us: set chains=2",
        ),
        ({"chips": 10, "sclk_hz": 4e6}, "or chips=9"),
    ],
)
def test_refusals_name_the_cause(settings, message):
    with pytest.raises(InputError, match=message):
        AdsChainConfig.from_settings(settings)


@pytest.mark.parametrize("clock_hz", [4.096e6, 12e6, 50e6])
@pytest.mark.parametrize("sclk_hz", [1e5, 2e6, 16e6])
def test_every_remedy_for_the_time_budget_works(clock_hz, sclk_hz):
    settings = {"chips": 16, "sample_rate_hz": 8000, "clock_hz": clock_hz, "sclk_hz": sclk_hz}
    with pytest.raises(InputError) as refusal:
        AdsChainConfig.from_settings(settings)
    for remedy in str(refusal.value).split(": set ")[1].split(", or "):
        changes = {name: float(value) for name, value in re.findall(r"(\w+)=([\d.]+)", remedy)}
        AdsChainConfig.from_settings(settings | changes)


def test_the_rate_is_exact_and_a_difference_is_told():
    config = AdsChainConfig(clock_hz=48e6)
    assert config.converter_clock_hz == 2_000_000
    assert config.exact_rate_hz() == Fraction(15625, 8) and config.exact_rate_hz(8) == 7812.5
    assert "1953.125 Hz" in config.warnings()[0]


@pytest.mark.parametrize("rate_hz", [1000, 2000, 2048, 4096, 8000])
@pytest.mark.parametrize("part", ["ads1298", "ads1299"])
def test_the_bench_meets_the_rate_with_a_legal_converter_clock(rate_hz, part):
    config = AdsChainConfig(sample_rate_hz=rate_hz, chips=8, part=part).for_bench()
    assert config.exact_rate_hz() == rate_hz and config.warnings() == ()
    assert 444 <= 1e9 / config.converter_clock_hz <= 514


def test_waits_below_the_data_sheets_are_warned_of():
    assert AdsChainConfig(clock_hz=49.152e6).warnings() == ()
    for setting in ("power_up_s", "reference_s"):
        assert "simulation only" in AdsChainConfig(clock_hz=49.152e6, **{setting: 0.1}).warnings()[0]


def test_the_scale():
    assert AdsChainConfig().microvolts_per_count() == pytest.approx(0.04768, abs=1e-5)
    assert AdsChainConfig(gain=12, front_end_gain=10).microvolts_per_count() == pytest.approx(
        0.002384, abs=1e-6
    )
    assert AdsChainConfig(part="ads1299").microvolts_per_count(24) == pytest.approx(0.02235, abs=1e-5)


@pytest.mark.parametrize(
    "settings", [{"clock_hz": 40e6, "sclk_hz": 20e6}, {"clock_hz": 32e6, "round_trip_ns": 15}]
)
def test_sampling_dout_after_its_hold_is_warned_of(settings):
    assert any("DOUT is sampled" in warning for warning in AdsChainConfig(**settings).warnings())
