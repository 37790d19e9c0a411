import pytest
from drawn import Ltc

from myogate.tb import waves

FAST = {"first_clock": 1600, "high": 12.5, "low": 12.5}
LONG_PULSE = {**FAST, "convst_high": 1600, "first_clock": 1610}

# The rule, the signal blamed, a drawing at the limit, and one just past it.
CASES = [
    ("spi-mode", "adc_sck", {}, {"idle": 1}),
    ("spi-mode", "adc_sdi", {}, {"sdi_hold": 0}),
    ("sck-period", "adc_sck", FAST, {**FAST, "low": 12}),
    ("sck-width", "adc_sck", {"high": 10}, {"high": 9}),
    ("sck-width", "adc_sck", {"low": 10}, {"low": 9}),
    ("sdi-hold", "adc_sdi", {"sdi_hold": 2.5}, {"sdi_hold": 2}),
    ("convst-high", "adc_convst", {"convst_high": 20}, {"convst_high": 19}),
    ("quiet-conversion", "adc_convst", {"convst_high": 40}, {"convst_high": 41}),
    ("quiet-conversion", "adc_convst", {"convst_high": 1600}, {"convst_high": 1599}),
    ("convst-low", "adc_convst", {**LONG_PULSE, "cycle": 2010}, {**LONG_PULSE, "cycle": 2009}),
    ("convst-hold", "adc_convst", {"last_low": 370}, {"last_low": 371}),
    ("cycle", "adc_convst", {**FAST, "cycle": 2000}, {**FAST, "cycle": 1999}),
    ("conversion", "adc_sck", {"first_clock": 1600}, {"first_clock": 1599}),
    ("acquisition", "adc_convst", {**FAST, "first_clock": 2110}, {**FAST, "first_clock": 2111}),
    ("read-while-low", "adc_sck", {"convst_high": 1630}, {"convst_high": 1675}),
    ("frame-length", "adc_sck", {}, {"clocks": 11}),
    ("frame-length", "adc_sck", {"clocks": 16}, {"clocks": 13}),
]
KNOCK_ON = {"spi-mode": {"sdi-hold", "convst-hold"}}


@pytest.fixture
def check(tmp_path):
    def check(page, **parameters):
        return waves.check(page.write(tmp_path / "ltc.vcd"), converters={"ltc2308": parameters})

    return check


@pytest.mark.parametrize(("rule", "signal", "keeps", "breaks"), CASES)
def test_rule_passes_at_its_limit_and_fails_past_it(check, rule, signal, keeps, breaks):
    check(Ltc(**keeps).draw()).require(f"ltc2308.{rule}")
    report = check(Ltc(**breaks).draw())
    assert report[f"ltc2308.{rule}"].failures[0].signal == f"rig.{signal}"
    assert {name.removeprefix("ltc2308.") for name in report.rules("failed")} - KNOCK_ON.get(rule, set()) == {
        rule
    }


def test_every_rule_has_a_case_and_passes_on_the_plain_drawing(check):
    report = check(Ltc().draw())
    assert set(report.rules("passed")) == {f"ltc2308.{rule}" for rule, *_ in CASES}
    assert len(report.rules("passed")) == len(report.results)


def test_best_accuracy_can_be_waived(check):
    check(Ltc(convst_high=100).draw(), best_accuracy=False).require("ltc2308.convst-high")


@pytest.mark.parametrize("start", range(1015, 3500, 205))
def test_capture_may_begin_and_end_anywhere(check, start):
    check(Ltc().draw().cut(start, start + 5100)).require("ltc2308.frame-length")


def test_conversions_that_are_not_read_pass_no_rule_about_reading(check):
    report = check(Ltc(clocks=0).draw())
    assert report.rules("passed") == ["ltc2308.convst-high", "ltc2308.cycle", "ltc2308.quiet-conversion"]
    assert not report.failures
