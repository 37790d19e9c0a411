import numpy as np
import pytest
import pywellen
import toy

from myogate.spec.errors import CheckFailed, InputError
from myogate.tb import harness
from myogate.tb.engines.native import NativeSession
from myogate.tb.steps import Drive, Pacing, Probe, Read, Reset, Send, Settle, Wait, Write

WORDS = np.random.default_rng(1).integers(-2048, 2048, 300)
EVERYTHING = [
    Read("offset"),
    Send("words", {"x": WORDS}),
    Settle(),
    Write("offset", -(2**31)),
    Write("scratch", 0xFEDCBA98),
    Write("load", 200),
    Drive("negate", 1),
    Send("words", {"x": [2047, -2048, 2047]}, wait=False),
    Settle(),
    *(Read(name) for name in ("offset", "scratch", "load", "low_byte", "sums_count")),
    Probe("negative"),
    Reset(),
    Send("words", {"x": 5}),
    Settle(),
    Read("sums_count"),
    Read("scratch"),
]


@pytest.mark.parametrize("pacing", [Pacing(), Pacing(gaps=0.5, stalls=0.7, seed=3)])
def test_every_step_on_every_engine(engine, pacing):
    trace = harness.compare(toy.bench(), EVERYTHING, engine, pacing)
    assert trace["sums"]["total"][:300].tolist() == (np.cumsum(WORDS) - 3).tolist()
    assert trace["sums"]["total"][300:].tolist() == [-1847 - 2**31, 201 - 2**31, -1846 - 2**31, -8]
    assert [value for _, value in trace.reads] == [-3, -(2**31), 0xFEDCBA98, 0, -54, 303, 1, 1, 0]


def test_the_parallel_register_bus():
    assert harness.compare(toy.bench("bus"), EVERYTHING, "icarus").values("scratch") == [0xFEDCBA98, 0]


def test_engines_agree_on_clocks():
    clocks = {harness.run(toy.bench(), EVERYTHING, e).clocks for e in ("icarus", "verilator", "native")}
    assert len(clocks) == 1


def test_pacing_really_pauses_and_stalls(engine):
    def clocks(pacing):
        return harness.run(toy.bench(), [Send("words", {"x": WORDS})], engine, pacing).clocks

    assert min(clocks(Pacing(gaps=0.8)), clocks(Pacing(stalls=0.8))) > 2 * clocks(Pacing())


def test_a_second_clock_runs_at_its_own_rate(engine):
    trace = harness.run(toy.bench(), [Wait(2997), Probe("other_edges")], engine)
    assert trace.values("other_edges") == [999]


def test_a_hung_core_is_a_failure(engine):
    with pytest.raises(CheckFailed, match="took no input"):
        harness.run(toy.bench(), [Write("hang", 1), Send("words", {"x": 1})], engine)


def test_a_wrong_model_is_found():
    class Wrong(toy.ToyModel):
        total = 1

    with pytest.raises(CheckFailed, match="in transfer 0 of sums, total is 2, not 3"):
        harness.compare(toy.bench(model=Wrong), [Send("words", {"x": 5})], "native")


def test_native_keeps_its_state_between_blocks():
    with NativeSession(toy.bench()) as session:
        totals = []
        for offset in (0, 100):
            for step in (Write("offset", offset), Send("words", {"x": [1, 2]}), Settle()):
                session.perform(step)
            totals.append(session.take()["sums"]["total"].tolist())
    assert totals == [[1, 3], [104, 106]]


@pytest.mark.parametrize("name", ["native", "model"])
def test_long_input_and_keep(name):
    trace = harness.run(
        toy.bench(), [Send("words", {"x": np.ones(50_000, int)})], name, keep={"sums": 20_000}
    )
    assert trace["sums"]["total"].tolist() == list(range(-2, 19_998))


def test_waves(engine, tmp_path):
    path = tmp_path / "a b.fst"
    harness.run(toy.bench(), [Send("words", {"x": 5})], engine, waves=path)
    assert "rig.sums_total" in {variable.full_name for variable in pywellen.Waveform(str(path)).all_vars()}


@pytest.mark.parametrize(
    ("step", "message"),
    [
        (Send("words", {"x": [0, 2048]}), "x holds -2048 to 2047, not 2048"),
        (Send("words", {"x": [0.5]}), "integers"),
        (Send("word", {"x": 1}), "did you mean 'words'"),
        (Send("sums", {"total": 1}), "output stream"),
        (Write("low_byte", 1), "read-only"),
        (Write("load", 256), "0 to 255"),
        (Drive("negative", 1), "is an output"),
    ],
)
@pytest.mark.parametrize("name", ["native", "model"])
def test_bad_steps_are_refused(step, message, name):
    with pytest.raises(InputError, match=message):
        harness.run(toy.bench(), [step], name)
