import pytest
from drawn import Ads, bits_of

from myogate.spec.errors import CheckFailed, InputError
from myogate.tb import waves

SDATAC, RDATAC = (0x11,), (0x10,)

# The rule, the signal blamed, a drawing at the limit, and one just past it.
CASES = [
    ("clock-period", "ads_clk", {"tclk": 414}, {"tclk": 413}),
    ("clock-period", "ads_clk", {"tclk": 514, "reset_wait": 9300}, {"tclk": 515, "reset_wait": 9300}),
    ("reset-width", "ads_reset_n", {"reset_low": 1000}, {"reset_low": 999}),
    ("reset-wait", "ads_sclk", {"reset_wait": 9000}, {"reset_wait": 8990}),
    (
        "reset-wait",
        "ads_sclk",
        {"setup": ((0x06,), SDATAC, RDATAC), "cs_high": 6800},
        {"setup": ((0x06,), SDATAC, RDATAC), "cs_high": 6790},
    ),
    ("start-width", "ads_start", {"start_high": 1000}, {"start_high": 999}),
    ("spi-mode", "ads_sclk", {}, {"idle": 1}),
    ("spi-mode", "ads_din", {}, {"din_delay": -50}),
    (
        "sclk-period",
        "ads_sclk",
        {"high": 25, "low": 25, "byte_gap": 1700},
        {"high": 25, "low": 24, "byte_gap": 1700},
    ),
    ("sclk-width", "ads_sclk", {"high": 15, "low": 85}, {"high": 14, "low": 86}),
    ("sclk-width", "ads_sclk", {"high": 85, "low": 15}, {"high": 86, "low": 14}),
    ("cs-setup", "ads_cs_n", {"cs_setup": 6}, {"cs_setup": 5}),
    ("cs-hold", "ads_cs_n", {"cs_hold": 2000}, {"cs_hold": 1999}),
    ("cs-high", "ads_cs_n", {"cs_high": 1000}, {"cs_high": 999}),
    ("din-setup", "ads_din", {"din_delay": 40}, {"din_delay": 41}),
    ("din-hold", "ads_din", {"din_delay": -40}, {"din_delay": -41}),
    ("command-spacing", "ads_sclk", {"byte_gap": 1200}, {"byte_gap": 1199}),
    (
        "command-wait",
        "ads_sclk",
        {"setup": ((0x11, 0x10),), "byte_gap": 1950},
        {"setup": ((0x11, 0x10),), "byte_gap": 1949},
    ),
    ("commands", "ads_din", {}, {"setup": ((0x41, 0x00, 0x85),)}),
    ("commands", "ads_din", {}, {"setup": (SDATAC, (0x13,), RDATAC)}),
    ("commands", "ads_din", {}, {"setup": (SDATAC, (0x41, 0x01, 0x85), RDATAC)}),
    ("commands", "ads_din", {}, {"setup": (SDATAC, bits_of(0x0A)[:7], RDATAC)}),
    ("commands", "ads_din", {}, {"read_din": bits_of(0, 0xFF)}),
    ("commands", "ads_din", {}, {"read_din": bits_of(0x12)}),
    (
        "commands",
        "ads_din",
        {"setup": (SDATAC, (0x58, 0x01, 0, 0), RDATAC)},
        {"setup": (SDATAC, (0x59, 0x01, 0, 0), RDATAC)},
    ),
    ("frame-length", "ads_sclk", {}, {"extra_clocks": -1}),
    ("frame-length", "ads_sclk", {"extra_clocks": 7}, {"extra_clocks": 1}),
    ("read-before-drdy", "ads_drdy_n", {"read_delay": 17_150}, {"read_delay": 17_151}),
    ("read-before-drdy", "ads_drdy_n", {}, {"read_delay": 40_000}),
    ("status-marker", "ads_dout", {}, {"markers": ("1100", "0110")}),
]
KNOCK_ON = {"spi-mode": {"din-hold", "commands", "command-wait", "status-marker", "frame-length"}}


@pytest.fixture
def check(tmp_path):
    def check(page, **parameters):
        return waves.check(page.write(tmp_path / "ads.vcd"), converters={"ads1298": parameters})

    return check


@pytest.mark.parametrize(("rule", "signal", "keeps", "breaks"), CASES)
def test_rule_passes_at_its_limit_and_fails_past_it(check, rule, signal, keeps, breaks):
    check(Ads(**keeps).draw(), chips=2).require(f"ads1298.{rule}")
    report = check(Ads(**breaks).draw(), chips=2)
    assert report[f"ads1298.{rule}"].failures[0].signal == f"rig.{signal}"
    assert {name.removeprefix("ads1298.") for name in report.rules("failed")} - KNOCK_ON.get(rule, set()) == {
        rule
    }


def test_every_rule_has_a_case_and_passes_on_the_plain_drawing(check):
    report = check(Ads().draw())
    assert set(report.rules("passed")) == {f"ads1298.{rule}" for rule, *_ in CASES}
    assert len(report.rules("passed")) == len(report.results)


def test_power_up_wait_is_checked_on_request(check):
    parameters = {"power_up": True, "converter_clock_hz": 2e6}
    check(Ads(power_up=131.072e6).draw(), **parameters).require("ads1298.power-up")
    assert check(Ads(power_up=131e6).draw(), **parameters).rules("failed") == ["ads1298.power-up"]


def test_failure_gives_rule_signal_and_time(check):
    drawing = Ads(read_delay=40_000)
    report = check(drawing.draw())
    assert report.failures[0].time_ns == pytest.approx(drawing.ready[1])
    with pytest.raises(CheckFailed, match=r"read-before-drdy: rig.ads_drdy_n at 106.3 us: .* 20.85 us after"):
        report.require()


@pytest.mark.parametrize("chips", [1, 2, 4, 16])
def test_chain_length_is_recognised_or_held_to(check, chips):
    page = Ads(chips=chips, period=500_000).draw().without("ads_clk")
    assert f"{217 * chips - 1} clocks" in check(page)["ads1298.frame-length"].note
    assert check(page)["ads1298.status-marker"].checked == 3 * chips
    assert check(page, chips=3)["ads1298.frame-length"].failed == 3


def test_ads1299_has_no_gap_bit_and_a_slower_clock(check):
    page = Ads(
        gap_bits=0, tclk=600, cs_hold=2400, cs_high=1200, byte_gap=1600, reset_low=1200, reset_wait=11e3
    )
    check(page.draw(), part="ads1299").require("ads1298.frame-length", "ads1298.clock-period")
    failed = check(page.draw()).rules("failed")
    assert failed == ["ads1298.clock-period", "ads1298.frame-length", "ads1298.status-marker"]


def test_low_voltage_limits(check):
    page = Ads(high=24, low=40, byte_gap=1600, cs_setup=16, din_delay=-30).draw()
    check(page).require()
    failed = {name.removeprefix("ads1298.") for name in check(page, low_voltage=True).rules("failed")}
    assert failed == {"sclk-period", "sclk-width", "cs-setup", "din-hold"}


def test_converter_clock_is_a_parameter_when_the_file_lacks_it(check):
    page = Ads(cs_hold=1960).draw().without("ads_clk")
    assert check(page)["ads1298.cs-hold"].status == "passed"
    assert check(page)["ads1298.clock-period"].detail == "no signal ads_clk"
    assert check(page, converter_clock_hz=2e6)["ads1298.cs-hold"].status == "failed"


def test_dout_may_arrive_late_by_the_round_trip(check):
    page = Ads().draw()
    page.changes = [(time + 130 * (name == "ads_dout"), name, level) for time, name, level in page.changes]
    assert check(page).rules("failed") == ["ads1298.status-marker"]
    check(page, round_trip_ns=130).require("ads1298.status-marker")


@pytest.mark.parametrize("pin", ["ads_cs_n", "ads_din", "ads_dout", "ads_drdy_n", "ads_reset_n"])
def test_a_pin_that_was_not_probed_causes_no_failure(check, pin):
    setup = (SDATAC, (0x41, 0x0F, *[0] * 16), RDATAC)
    check(Ads(setup=setup).draw().without(pin)).require("ads1298.frame-length")
    assert check(Ads(extra_clocks=-1).draw().without(pin)).rules("failed") == ["ads1298.frame-length"]


def test_the_chips_own_reset_pin_does_not_excuse_anything(tmp_path):
    names = {"ads_clk": "CLK", "ads_reset_n": "RESET"}
    path = Ads(cs_hold=1500).draw().write(tmp_path / "a.vcd", rename=lambda name: names.get(name, name))
    assert waves.check(path).rules("failed") == ["ads1298.cs-hold"]


def test_each_chain_of_a_bus_is_checked(check):
    page = Ads().draw()
    page.bits["ads_dout"] = 2
    assert {failure.signal for failure in check(page).failures} == {"rig.ads_dout[1]"}
    page.changes = [
        (time, name, level * 3 if name == "ads_dout" else level) for time, name, level in page.changes
    ]
    check(page).require("ads1298.status-marker")


@pytest.mark.parametrize("chips", [None, 2])
@pytest.mark.parametrize(
    ("fault", "failed"),
    [
        ({}, []),
        ({"extra_clocks": -1}, ["ads1298.frame-length"]),
        ({"read_delay": 18e3}, ["ads1298.read-before-drdy"]),
    ],
)
def test_chip_select_may_stay_low_between_frames(check, chips, fault, failed):
    report = check(Ads(hold_cs=True, **fault).draw(), chips=chips)
    assert report.rules("failed") == failed
    assert report["ads1298.frame-length"].checked >= 2


def test_read_across_drdy_with_chip_select_low_is_one_late_read(check):
    report = check(Ads(hold_cs=True, read_delay=40_000).draw(), chips=2)
    assert report.rules("failed") == ["ads1298.read-before-drdy"]


def test_a_read_by_command_may_overlap_drdy(check):
    report = check(Ads(setup=(SDATAC,), read_din=bits_of(0x12), read_delay=40_000).draw())
    report.require("ads1298.frame-length", "ads1298.status-marker")
    assert report["ads1298.read-before-drdy"].status == "not checked"


@pytest.mark.parametrize("hold_cs", [False, True])
@pytest.mark.parametrize("start", range(11_230, 60_000, 3_730))
def test_capture_may_begin_and_end_anywhere(check, start, hold_cs):
    report = check(Ads(hold_cs=hold_cs).draw().cut(start, start + 151_111))
    report.require("ads1298.frame-length", "ads1298.status-marker")


def test_a_reset_of_the_controller_excuses_the_frame_that_it_cuts(check):
    drawing = Ads()
    page = drawing.draw()
    cut = drawing.ready[2] + 10_020
    page.changes = [change for change in page.changes if change[0] < cut or change[1] == "ads_clk"]
    page.set(cut, ads_cs_n=1, ads_sclk=0)
    assert check(page).rules("failed") == ["ads1298.cs-hold", "ads1298.frame-length"]
    page.clock("clk", 1000, 3000)
    page.set(0, rst=0)
    page.set(cut - 5, rst=1)
    check(page).require("ads1298.frame-length")


def test_other_chips_on_the_same_clock_line_do_not_count(check):
    drawing = Ads()
    page = drawing.draw()
    for edge in range(20):
        page.set(drawing.ready[1] - 5000 + 5 * edge, ads_sclk=1 - edge % 2)
    check(page).require("ads1298.sclk-period")


@pytest.mark.parametrize(
    ("parameters", "message"),
    [({"chip": 2}, "did you mean 'chips'"), ({"chips": 0}, "at least 1"), ({"part": "x"}, "one of ads1298")],
)
def test_bad_parameters_are_refused(check, parameters, message):
    with pytest.raises(InputError, match=message):
        check(Ads().draw(), **parameters)
