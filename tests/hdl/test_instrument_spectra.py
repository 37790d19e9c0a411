"""`spectrum` inside `recorder` and `tracker`, and delta-sigma patches as the tracker's input."""

import functools

import numpy as np
import pytest

from myogate.host.link.identity import Identity
from myogate.model.ads_chain import LEVELS_PER_COUNT
from myogate.run.build import plan
from myogate.run.cores import recorder, tracker
from myogate.run.sim import simulate
from myogate.run.study.job import Options
from myogate.spec.errors import InputError
from myogate.spec.reasons import Reason
from myogate.spec.recorder import RecorderConfig
from myogate.spec.tracker import TrackerConfig
from myogate.tb import harness
from myogate.tb.steps import Probe, Read, Send, Settle, Write

slow = functools.partial(pytest.param, marks=pytest.mark.slow)
ENGINES = ["model", slow("native")]
PATCHES = {"input": "delta-sigma", "arrays": 0, "spectrum_channels": (0, 1), "patch_shared_clock": False}


def sine(hertz, count, rate_hz, size):
    return np.rint(size * np.sin(2 * np.pi * hertz * np.arange(count) / rate_hz)).astype(np.int64)


@pytest.mark.parametrize("engine", ["native", slow("verilator")])
@pytest.mark.long
def test_a_recorder_gives_velocities_and_spectra_and_restarts_its_blocks(engine):
    settings = {"chips": 1, "arrays": 1, "electrodes": 4, "epoch_s": 0.125, "gain": 1, "clock_hz": 8.192e6}
    settings |= {"spectrum_channels": (6, 2, 5), "spectrum_montage": "single", "spectrum_points": 64}
    config = RecorderConfig(**settings, power_up_s=0, reference_s=0, baud=2_048_000)

    def frames(count, rate_hz):
        codes = np.random.default_rng(1).integers(-30, 30, (count, 8))
        codes[:, 6] += sine(125, count, rate_hz, 9000) + 2_000_000
        codes[:, 5] += sine(250, count, rate_hz, 3000)
        return [Send("electrodes", {"level": codes.ravel() * LEVELS_PER_COUNT}), Settle()]

    steps = [
        Write("send", config.send_bits()["spectrum"] | config.send_bits()["estimate"]),
        *frames(270, 2000),
    ]
    steps += [Write("rate_khz", 4), *frames(150, 4000), Write("spectrum_list_entry", 256 * 0 + 5)]
    steps += [*frames(130, 4000), Read("dropped")]
    trace = harness.compare(recorder.ENTRY.bench(config), steps, engine)
    out = trace["spectrum"]
    assert out["first_sample"][::2].tolist() == [0, 64, 128, 192, 270, 345]
    assert config.spectrum.hertz(out["median"]) == pytest.approx([125, 250] * 5 + [250, 250], abs=3)
    assert len(trace["estimate"]["ok"]) and trace.values("dropped") == [0]


@pytest.mark.parametrize("engine", ["native", slow("verilator"), slow("icarus")])
@pytest.mark.long
def test_patches_on_their_own_clocks_light_the_led_when_the_median_falls(engine):
    quick = {"spectrum_points": 64, "patch_oversampling": 64, "baseline_epochs": 1, "warning_epochs": 1}
    config = TrackerConfig(**PATCHES, **quick).for_bench()
    rate_hz, ratio = config.decoder.modulator_hz, config.decoder.decimation

    def play(hertz, samples):
        count = samples * ratio
        given = {"nv_0": sine(hertz, count, rate_hz, 5e5), "nv_1": sine(300, count, rate_hz, 5e5)}
        return [Send("electrodes", {**given, "late": np.arange(count) % 500 == 9}), Settle()]

    steps = [
        *play(250, 82),
        Probe("led_warning"),
        *play(125, 64),
        Probe("led_warning"),
        Read("baseline_median"),
    ]
    steps += [Write("patch_gains", 0b1101), *play(125, 82), Read("patch_dropped")]
    trace = harness.compare(tracker.ENTRY.bench(config), steps, engine)
    out = trace["spectrum"]
    assert config.spectrum.hertz(out["median"][:4]) == pytest.approx([250, 300, 125, 300], abs=5)
    assert out["reason"].tolist() == [Reason.OK] * 5 + [Reason.CLIPPED]
    assert [value for _, value in trace.reads] == [0, 1, out["median"][0] >> 4, 0]


@pytest.mark.parametrize("engine", ENGINES)
@pytest.mark.parametrize(
    ("design", "settings"),
    [
        ("recorder", ["preset=spectrum", "spectrum_channels=0,1", "spectrum_montage=single"]),
        ("tracker", ["preset=spectrum", "baseline_epochs=1"]),
        ("tracker", ["preset=patch", "baseline_epochs=1"]),
    ],
)
def test_the_example_gives_scipys_medians(design, settings, engine):
    options = Options(channels=("34,33",), start_s=10, duration_s=0.51, epoch_s=0.25, engine=engine)
    result = simulate(design, None, None, options, settings)
    assert result.rows["t_start_s"] == pytest.approx([10, 10.25], abs=1e-4)
    assert result.rows["median_hz"] == pytest.approx(result.rows["median_reference_hz"], rel=0.005)
    assert result.rows["rms_uv"] == pytest.approx(result.rows["rms_reference_uv"], rel=0.005)
    if design == "tracker":
        assert result.summary["figures"]["baseline_median_hz"] == pytest.approx(
            result.rows["median_hz"][0], abs=0.1
        )


@pytest.mark.parametrize("engine", ["model", slow("verilator"), slow("native")])
def test_patches_on_one_clock_give_the_velocity_and_a_spectrum(engine):
    options = Options(channels=("34-28",), start_s=10, duration_s=0.52, epoch_s=0.25, engine=engine)
    settings = ["input=delta-sigma", "spectrum_channels=3", "patch_oversampling=64"]
    result = simulate("tracker", None, None, options, settings)
    assert result.rows["valid"][-1] and result.rows["cv_m_s"][-1] == pytest.approx(
        result.rows["cv_mle_m_s"][-1], rel=0.03
    )
    [channel] = result.summary["figures"]["spectrum"]["channels"]
    assert channel["channel"] == "31" and channel["median_error_percent"] < 0.5


@pytest.mark.parametrize(
    "settings", [PATCHES, {"arrays": 0, "spectrum_channels": (2,), "spectrum_mode": "tracking"}]
)
def test_a_host_rebuilds_the_design_from_its_identity(settings):
    config = TrackerConfig(**settings)
    assert Identity.parse(config.identity()).config() == config


@pytest.mark.parametrize(
    ("settings", "message"),
    [
        ({"input": "delta-sigma", "patch_shared_clock": False}, "cannot give a velocity"),
        ({"input": "delta-sigma", "electrodes": 9}, "use 9 patches, and there are 8"),
        (PATCHES | {"spectrum_channels": (1, 0)}, "must rise"),
        ({"arrays": 0}, "nothing to follow"),
        ({"patch_gain": 50}, "only input=delta-sigma reads it"),
        ({"input": "comparators", "spectrum_channels": (0,)}, "only input=converter reads it"),
        ({"spectrum_points": 512}, "no effect until spectrum_channels"),
        ({"spectrum_channels": (8,)}, "set chips=2"),
        ({"spectrum_channels": (0,), "spectrum_montage": "single"}, "gives 0"),
        ({"spectrum_channels": range(8), "spectrum_overlap": 0.9}, r"need clock_hz of at least \d+"),
    ],
)
def test_what_cannot_work_is_refused(settings, message):
    with pytest.raises(InputError, match=message):
        TrackerConfig(**settings)


def test_the_hx8k_has_room_for_the_spectrum_only_in_place_of_the_arrays():
    assert plan("recorder", "hx8k-breakout", {"preset": "spectrum"}).design.config().rams <= 32
    with pytest.raises(InputError, match="RAM blocks"):
        plan("recorder", "hx8k-breakout", {"spectrum_channels": 0})
    assert plan("recorder", "de10-nano", {"spectrum_channels": 0}).design.config().arrays == 4
