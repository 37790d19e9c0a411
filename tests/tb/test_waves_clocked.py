import pytest
from drawn import clocked

from myogate.spec.errors import CheckFailed, InputError
from myogate.spec.interface import Field, Interface, Latency, Pin, Stream
from myogate.tb import waves

SAMPLE = Stream("sample", "in", "", (Field("value", 4, ""),))
RESULT = Stream("result", "out", "", (Field("first", 2, ""),))
PINS = (Pin("drdy_n", "in", ""), Pin("busy", "out", ""))


def design(*latencies):
    return Interface(clock_hz=1e8, streams=(SAMPLE, RESULT), pins=PINS, latencies=latencies)


@pytest.fixture
def check(tmp_path):
    def check(interface=None, names=(), data_bits=8, **rows):
        page = clocked({"sample_value": 4, "result_first": 2, "out_data": data_bits}, **rows)
        return waves.check(page.write(tmp_path / "core.vcd"), interface=interface, names=dict(names))

    return check


def blamed(report):
    return [(failure.rule, failure.signal, failure.time_ns) for failure in report.failures]


STREAM = {"rst": "100000", "out_valid": "011101", "out_ready": "000101", "out_data": [0, 7, 7, 7, 3, 9]}


def test_a_stream_that_waits_properly_passes(check):
    check(**STREAM).require("streams.out.valid-held", "streams.out.payload-held", "reset.no-x")


def test_valid_may_not_be_withdrawn(check):
    report = check(**STREAM | {"out_valid": "011001"})
    assert blamed(report) == [("streams.out.valid-held", "rig.out_valid", 35)]


def test_payload_may_not_change_while_it_waits(check):
    report = check(**STREAM | {"out_data": [0, 7, 7, 6, 3, 9]})
    assert blamed(report) == [("streams.out.payload-held", "rig.out_data", 35)]


def test_payload_wider_than_64_bits_is_compared_whole(check):
    report = check(data_bits=100, **STREAM | {"out_data": [0, 1 << 99, 1 << 99, 1 << 98, 0, 0]})
    assert blamed(report) == [("streams.out.payload-held", "rig.out_data", 35)]


def test_reset_may_withdraw_a_transfer(check):
    check(**STREAM | {"rst": "100100", "out_valid": "011001"}).require("streams.out.valid-held")


def test_a_stream_that_never_waits_has_not_passed(check):
    report = check(**STREAM | {"out_ready": "111111"})
    assert report.rules("passed") == ["reset.no-x"]
    with pytest.raises(CheckFailed, match="valid-held: not checked: the file has no clock in which"):
        report.require("streams.out.valid-held")


def test_a_signal_belongs_to_the_stream_with_the_longest_name(check):
    check(**STREAM, out_b_valid="0", out_b_ready="0", out_b_data="010101").require("streams.out.payload-held")


def test_a_signal_that_only_looks_like_payload_can_be_left_out(check):
    assert check(**STREAM, out_busy="010101").failures
    check(names={"out_busy": ""}, **STREAM, out_busy="010101").require("streams.out.payload-held")


def test_axi_names_and_an_active_low_reset_are_recognised(check):
    report = check(aresetn="011111", m_axis_tvalid="011001", m_axis_tready="000101", m_axis_tdata="000000")
    assert blamed(report) == [("streams.m_axis.valid-held", "rig.m_axis_tvalid", 35)]
    assert report["reset.no-x"].status == "passed"


def test_streams_can_be_mapped(check):
    names = {"s_valid": "req", "s_ready": "!stall", "s_data": "word"}
    report = check(names=names, req="011101", stall="111010", word="001100")
    assert blamed(report) == [("streams.s.payload-held", "rig.word", 25)]


@pytest.mark.parametrize(
    ("busy", "time"), [("xx0000", None), ("xxx000", 25), ("0000x0", 45), ("000z00", 35), ("0000xx", 45)]
)
def test_no_output_is_unknown_after_reset(check, busy, time):
    report = check(design(), rst="010000", busy=busy, drdy_n="xxxxxx")
    assert blamed(report) == ([("reset.no-x", "rig.busy", time)] if time else [])
    assert report["reset.no-x"].checked


def test_payload_of_an_unknown_design_may_be_x_until_it_is_valid(check):
    check(**STREAM | {"out_data": ["x", 7, 7, 7, "x", 9]}).require("reset.no-x")
    report = check(**STREAM | {"out_data": [0, 7, 7, 7, 0, "0000x001"]})
    assert blamed(report) == [("reset.no-x", "rig.out_data", 55)]
    assert blamed(check(rst="1000", led="xxxx")) == [("reset.no-x", "rig.led", 15)]


def test_without_a_reset_nothing_is_known_about_x(check):
    with pytest.raises(InputError, match="no clock after a reset"):
        check(rst="0000", led="xxxx")


ONE_SAMPLE = {"rst": "1000000000", "sample_valid": "0110000000", "sample_ready": "0010000000"}


def test_latency_counts_from_the_transfer_to_the_offer(check):
    rows = {**ONE_SAMPLE, "result_valid": "0000011100", "result_ready": "0000000100"}
    report = check(design(Latency("sample", "result", 3)), **rows)
    assert report["latency.sample-to-result"].detail == "1 checked; longest 3 clocks, limit 3"
    late = check(design(Latency("sample", "result", 2)), **rows)
    assert blamed(late) == [("latency.sample-to-result", "rig.result_valid", 55)]


def test_stalled_clocks_are_not_counted(check):
    rows = {**ONE_SAMPLE, "result_valid": "0001111010", "result_ready": "0000001010"}
    check(design(Latency("sample", "result", 3)), **rows).require("latency.sample-to-result")
    assert blamed(check(design(Latency("sample", "result", 2)), **rows))[0][2] == 85


def test_latency_from_a_pin(check):
    rows = {"rst": "10000000", "drdy_n": "11001111", "result_valid": "00000010", "result_ready": "1"}
    check(design(Latency("drdy_n", "result", 4)), **rows).require("latency.drdy_n-to-result")
    assert blamed(check(design(Latency("drdy_n", "result", 3)), **rows))[0][2] == 65


@pytest.mark.parametrize(
    ("rst", "valid", "first", "longest"),
    [
        # Frames of two transfers end at columns 2, 4, 6 and so on. The cause is frame `first` + 1.
        ("1000000000000000", "0000000100000000", 0, 3),
        ("1000000000000000", "0000000100000000", 1, 1),
        # The index has two bits, so 0 now means 4.
        ("1000000000000000", "0000000000000010", 0, 2),
        # Frames count again from a reset.
        ("1000010000000000", "0000000000000100", 0, 4),
    ],
)
def test_latency_follows_the_index_of_the_frame(check, rst, valid, first, longest):
    rows = {"rst": rst, "result_valid": valid, "result_first": [first]}
    rows |= {"sample_valid": "1", "sample_ready": "1", "result_ready": "1"}
    for clocks, status in ((longest, "passed"), (longest - 1, "failed")):
        report = check(design(Latency("sample", "result", clocks, "first", 1, 2)), **rows)
        assert report["latency.sample-to-result"].status == status


def test_latency_with_no_output_has_not_passed(check):
    report = check(design(Latency("sample", "result", 3)), **ONE_SAMPLE, result_valid="0", result_ready="1")
    assert report["latency.sample-to-result"].status == "not checked"
