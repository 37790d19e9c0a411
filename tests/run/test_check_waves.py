"""Every core's own waveform keeps the rules, and the command treats a user's file as it should."""

import json
from xml.etree import ElementTree

import pytest
from drawn import Ads, Ltc
from marks import slow_but

from myogate.cli.main import main
from myogate.run import catalogue, waves

PROBES = ["ads_cs_n", "ads_sclk", "ads_din", "ads_dout", "ads_drdy_n"]
MAP = ",".join(f"{role}=D{number}" for number, role in enumerate(PROBES))


@pytest.mark.parametrize(
    ("core", "converters"), [("ads-chain", [{"ads1298"}, {"ads1299"}]), ("single-step", [set(), {"ltc2308"}])]
)
def test_a_core_is_run_with_each_of_its_converters(core, converters):
    entry = catalogue.entry(core)
    assert [set(entry.converters(design.config())) for design in waves.designs(entry)] == converters


# CI holds every core to the rules through `make check-waves`. This also shows that each rule had work.
@pytest.mark.parametrize(
    "core", slow_but(["bitstream", "ads-chain"], (entry.name for entry in catalogue.cores()))
)
@pytest.mark.long
def test_core_keeps_every_rule(core, example, tmp_path):
    for design in waves.designs(catalogue.entry(core)):
        config, report = design.config(), waves.check_design(design, tmp_path / design.name)
        rules = [result.rule for result in report.results]
        assert {rule.split(".")[0] for rule in rules} >= {*design.entry.converters(config), "reset"}
        report.require(*(rule for rule in rules if not rule.startswith("streams.")))
        # Not every stream is used, and an input may never wait. An output must have been made to.
        outputs = [stream.name for stream in config.interface().streams if stream.direction == "out"]
        held = {f"streams.{name}.payload-held" for name in outputs}
        assert held & set(report.rules("passed")) or not outputs


@pytest.fixture
def command(capsys):
    def command(*arguments):
        status = main(["check-waves", *map(str, arguments)])
        return status, *capsys.readouterr()

    return command


@pytest.mark.long
def test_with_no_file_every_design_goes_into_one_junit_file(command, monkeypatch, example, tmp_path):
    monkeypatch.setattr(catalogue, "NAMES", ("ads-chain",))
    status, out, _ = command("-o", tmp_path)
    suites = ElementTree.parse(tmp_path / "junit.xml").getroot()
    assert (status, [suite.get("name") for suite in suites]) == (0, ["ads-chain", "ads-chain-ads1299"])
    assert suites.get("failures") == "0"
    assert "ads1298.frame-length" in out

    # That waveform needs no option, and the summary beside it is really read.
    file = tmp_path / "ads-chain" / "waves.fst"
    status, out, _ = command(file)
    assert status == 0 and "latency.ads_drdy_n-to-samples" in out
    status, out, _ = command(file, "--set", "chips=1")
    assert status == 1 and "a frame of 1 chip has 216" in out


def test_a_failure_gives_rule_signal_and_time_and_exits_1(command, tmp_path):
    file = Ads(cs_hold=1500).draw().write(tmp_path / "a.vcd")
    status, out, err = command(file, "--junit", tmp_path / "new" / "out.xml")
    assert (status, err) == (1, "")
    assert "ads1298.cs-hold: rig.ads_cs_n at 13.45 us: " in out
    assert ElementTree.parse(tmp_path / "new" / "out.xml").getroot().get("failures") == "1"


def test_an_analysers_capture_with_map_parameters_and_design(command, tmp_path):
    file = Ads().draw().capture(tmp_path / "a.vcd", 100, PROBES)
    assert command(file, "--map", MAP)[0] == 0
    assert command(file, "--map", MAP, "--param", "chips=2", "--param", "low_voltage=true")[0] == 0
    assert command(file, "--map", MAP, "--param", "chips=3")[0] == 1
    assert command(file, "--map", MAP, "--rules", "ads1299")[0] == 1
    assert command(file, "--map", MAP, "--design", "ads-chain")[0] == 1
    status, out, _ = command(file, "--map", MAP, "--design", "ads-chain", "--set", "chips=2")
    assert status == 0 and "not checked  reset.no-x" in out


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        (["--map", "D0"], "--map takes ROLE=SIGNAL"),
        (["--param", "chips"], "--param takes NAME=VALUE"),
        (["--set", "chips=2"], "give --design"),
        (["--rules", "ads1298"], "need ads_sclk"),
        (["--design", "bitstream"], "no rule found anything to check"),
        (["--junit", "a.vcd"], "would be overwritten"),
        (["--junit", "."], "is a folder"),
    ],
)
def test_bad_input_is_one_message_and_exit_2(command, monkeypatch, tmp_path, arguments, message):
    monkeypatch.chdir(tmp_path)
    status, _, err = command(Ltc().draw().write(tmp_path / "a.vcd"), *arguments)
    assert status == 2 and message in err and err.count("\n") == 1


def test_options_about_a_file_need_one(command):
    assert command("--design", "bitstream") == (2, "", "myogate: --design needs a FILE to check\n")


def test_a_summary_counts_only_if_it_is_ours(command, tmp_path):
    file, summary = Ltc().draw().write(tmp_path / "waves.vcd"), tmp_path / "summary.json"
    summary.write_text(json.dumps({"tests": 3}))
    assert command(file)[0] == 0
    summary.write_text(json.dumps({"core": "ads-chain", "settings": {"chips": 99}}))
    status, _, err = command(file)
    assert status == 2 and "give --design" in err
