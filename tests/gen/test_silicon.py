"""Reading a Liberty file, and the power that follows from its tables."""

import re
import shutil

import pytest

import myogate
from myogate.gen.silicon import liberty, mapping, timing
from myogate.gen.silicon.gates import Gates, Instance
from myogate.gen.silicon.power import Power, power
from myogate.gen.tools import call
from myogate.spec.errors import InputError, ToolError

TINY = r"""
/* Made up; the energies are in fJ. */
library ("tiny") {
  time_unit : "1ps"; leakage_power_unit : 1pW
  capacitive_load_unit (1, ff);
  nom_voltage : 2;
  power_lut_template (both)
  {
    variable_1 : input_transition_time; variable_2 : total_output_net_capacitance;
    index_1 ("0, 100"); index_2 ("0, 10");
  }
  cell (FLOP) {
    area : 5; cell_leakage_power : 7;
    ff (S, N) { next_state : "D"; clocked_on : "C"; }
    pin (C) { direction : input; capacitance : 3;
      internal_power () { rise_power (scalar) { values ("4"); } fall_power (scalar) { values ("2"); } } }
    pin (D) { direction : input; capacitance : 1.5; rise_capacitance : 1.5; fall_capacitance : 0.5; }
    pin (Q) { direction : output; function : "S";
      timing () { related_pin : "C"; rise_transition (both) { values ("0, 100", "0, 100"); } } }
  }
  cell (NAND) {
    area : 1;
    leakage_power () { when : "A"; value : 1; } leakage_power () { when : "!A"; value : 3; }
    pin (A, B) { direction : input; capacitance : 5; }
    pin (Y) { direction : output; function : "!(A B)";
      internal_power () { related_pin : "A"; power (both) { values ("10, 20", \
                                                                    "30, 40"); } }
      internal_power () { related_pin : "B"; power (scalar) { values ("1"); } } }
  }
}
"""


def library(tmp_path, text=TINY):
    (tmp_path / "cells.lib").write_text(text)
    return liberty.read(tmp_path / "cells.lib")


def test_power_is_what_the_tables_give_by_hand(tmp_path):
    clock, q, b, y = 2, 3, 4, 5
    order = (
        Instance("f", "FLOP", {"C": clock, "D": y, "Q": q}),
        Instance("g", "NAND", {"A": q, "B": b, "Y": y}),
    )
    mapped = mapping.Mapped(Gates("top", "", order, {}, clock), "", order, {})
    found = power(mapped, library(tmp_path), {clock: 2000, q: 300, b: 100, y: 200})
    # Q drives 5 fF, so its edge takes 50 ps. Y drives 1 fF: 21 fJ by A, which causes three changes in four.
    flop = Power(clock=2000 * (3 + 3 * 2) * 1e-15, switching=200 * 2e-15, leakage=7e-12)
    gate = Power(internal=200 * (0.75 * 21 + 0.25) * 1e-15, switching=400 * 10e-15, leakage=2e-12)
    for name, expected in (("f", flop), ("g", gate)):
        assert vars(found[name]) == pytest.approx(vars(expected), rel=1e-9, abs=0)


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("module a; endmodule", "has no `library` group"),
        (TINY[:-200], "cut short"),
        (TINY.replace("nom_voltage", "voltage"), "lacks 'nom_voltage'"),
        (TINY.replace('"1ps"', "1fortnight"), "unit '1fortnight'"),
        (TINY.replace('"30, 40"', '"30"'), "does not match its template both"),
        (TINY.replace("ff (S", "latch (S"), "has no flip-flop"),
    ],
    ids=range(6),
)
def test_a_file_that_cannot_be_used_is_refused(text, message, tmp_path):
    with pytest.raises(InputError, match=message):
        library(tmp_path, text)


def test_what_is_missing_is_named_with_its_install_command(tmp_path, monkeypatch):
    monkeypatch.setattr(liberty, "OSU035", tmp_path / "absent.lib")
    with pytest.raises(ToolError, match="apt install qflow-tech-osu035"):
        liberty.read()
    monkeypatch.setattr(shutil, "which", lambda _: None)
    with pytest.raises(ToolError, match="apt install opensta"):
        timing.opensta()


@pytest.mark.slow
def test_a_library_without_enough_gates_is_refused(tmp_path):
    with pytest.raises(InputError, match="tiny"):
        mapping.synthesise(myogate.verilog("delay-lock", {"preset": "asic"}), "delay_lock", library(tmp_path))


@pytest.mark.slow
def test_opensta_agrees_on_charge_and_leakage_at_one_activity(tmp_path):
    """It leaves out the nets that ports drive, and the clock is one. So those are held still here."""
    cells = liberty.read()
    mapped = mapping.synthesise(myogate.verilog("delay-lock", {"preset": "asic"}), "delay_lock", cells)
    (tmp_path / "netlist.v").write_text(mapped.gates.verilog)
    script = f"read_liberty {liberty.OSU035}; read_verilog netlist.v; link_design delay_lock\n"
    script += (
        "create_clock -period 1000 clk; set_power_activity -global -activity 0.1; report_power -digits 5\n"
    )
    (tmp_path / "power.tcl").write_text(script)
    said = call([timing.opensta(), "-no_splash", "-exit", "power.tcl"], cwd=tmp_path)
    _, switching, leakage = map(float, re.search(r"Total +(\d\S+) +(\S+) +(\S+)", said).groups())

    driven = {net for each in mapped.order for net in mapping.nets(each, cells, outputs=True).values()}
    ours = power(mapped, cells, {net: 1e5 * (net in driven) for net in mapped.gates.names}).values()
    assert sum(each.switching for each in ours) == pytest.approx(switching, rel=0.01)
    assert sum(each.leakage for each in ours) == pytest.approx(leakage, rel=0.001)
