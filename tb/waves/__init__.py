"""Checks a waveform against the converters' data sheets and a core's own promises.

A test keeps a waveform, checks it, and names the rules that must have had something to check:

    harness.run(bench, steps, "icarus", waves=tmp_path / "waves.fst")
    report = waves.check(
        tmp_path / "waves.fst", interface=config.interface(), converters={"ads1298": {"chips": 2}}
    )
    report.require("ads1298.frame-length", "ads1298.read-before-drdy")

`require` raises `CheckFailed` if any rule failed, or a named one did not pass. `print(report)` lists
every rule, and `report["ads1298.cs-hold"]` is one `Result`. `converters` is what `Entry.converters`
returns:

- `"ads1298"`: `part` ("ads1298" or "ads1299"), `chips` (in one chain), `channels`, `gap_bits`,
  `converter_clock_hz` (if there is no `ads_clk`), `round_trip_ns`, `low_voltage`, `power_up`. Its pins
  are `ads_clk`, `ads_cs_n`, `ads_sclk`, `ads_din`, `ads_dout` (a bit for each chain), `ads_drdy_n`,
  `ads_start` and `ads_reset_n`. `"ads1299"` is the same set for that part.
- `"ltc2308"`: `best_accuracy`. Its pins are `adc_convst`, `adc_sck`, `adc_sdi` and `adc_sdo`.
"""

from myogate.tb.waves.junit_xml import junit
from myogate.tb.waves.results import Failure, Report, Result
from myogate.tb.waves.rule_sets import RULE_SETS, Converters, check

__all__ = ["RULE_SETS", "Converters", "Failure", "Report", "Result", "check", "junit"]
