import pytest

from myogate.spec.errors import InputError
from myogate.spec.single_step import SingleStepConfig


@pytest.mark.parametrize(
    ("rate_hz", "lengths"), [(2000, (602, 1024, 8)), (2048, (602, 1024, 8)), (1000, (301, 512, 4))]
)
def test_the_lengths_are_the_papers_and_follow_the_rate(rate_hz, lengths):
    config = SingleStepConfig(sample_rate_hz=rate_hz)
    assert (config.window, config.long, config.short) == lengths


@pytest.mark.parametrize(
    ("settings", "message"),
    [
        ({"long_samples": 1000}, "power of two, such as 512"),
        ({"short_samples": 1024}, "must be less than long_samples"),
        ({"min_cv_m_s": 9.5}, "no whole delay gives 9.5 to 10 m/s"),
        ({"window_samples": 24}, "set window_samples to 25 or more"),
        ({"clock_hz": 1e6}, "set clock_hz to"),
        ({"clock_hz": 1, "source": "ltc2308"}, "set clock_hz to"),
        ({"source": "ltc2308", "sample_bits": 16}, "gives 12 bits"),
        ({"source": "ltc2308", "adc_inputs": (0, 1, 1, 2)}, "4 different inputs"),
        ({"adc_inputs": (0, 1, 2, 3)}, "need source=ltc2308"),
    ],
)
def test_what_cannot_work_is_refused(settings, message):
    with pytest.raises(InputError, match=message):
        SingleStepConfig(**settings)


@pytest.mark.parametrize("source", ["stream", "ltc2308"])
@pytest.mark.parametrize("rate_hz", [500, 1111.111, 1953.125, 2048, 20000])
def test_the_bench_clock_is_legal_and_keeps_the_scale(source, rate_hz):
    config = SingleStepConfig(source=source, sample_rate_hz=rate_hz, clock_hz=480e6).for_bench()
    assert config.lag_one_mm_s == round(23 * rate_hz)
    with pytest.raises(InputError, match="set clock_hz"):
        SingleStepConfig(source=source, sample_rate_hz=rate_hz, clock_hz=config.clock_hz * 0.98)


def test_a_coarse_scale_is_warned_of():
    assert SingleStepConfig().warnings() == ()
    assert "20 %" in SingleStepConfig(distance_mm=8).warnings()[0]
