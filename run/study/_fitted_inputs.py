"""Which channels of a recording reach a virtual board's inputs, and the settings that suit them."""

import functools
from collections.abc import Sequence
from dataclasses import replace
from typing import Any

import numpy as np

from myogate.host.recording import Recording
from myogate.host.units.decoder import Decoder
from myogate.run.design import Design
from myogate.run.study import example
from myogate.run.study.job import Job, Options
from myogate.spec.emg_instrument import MAX_AUX, EmgInstrumentConfig
from myogate.spec.errors import InputError
from myogate.tb.chips.body import Body as Body


def chosen(design: Design[Any], name: str) -> Any:
    """One setting, of a design that may not yet be valid as a whole."""
    kind = design.entry.config
    return kind.convert(name, design.settings.get(name, kind.__dataclass_fields__[name].default))


def with_units(design: Design[Any], decoder: Decoder) -> Design[Any]:
    """With what a decoder needs, as far as the design leaves that open."""
    if "motor_units" not in design.entry.config.__dataclass_fields__:
        raise InputError(f"{design.entry.name} has no core for motor units: a decoder needs recorder")
    form = decoder.form
    needs: dict[str, Any] = {
        "arrays": 0,
        "motor_units": len(decoder.units),
        "units_electrodes": len(form.used),
    }
    needs |= {"units_taps": form.taps, "band_hz": form.band_hz, "notch_hz": form.notch_hz}
    return replace(design, own={**{n: v for n, v in needs.items() if n not in design.settings}, **design.own})


def inputs_for(
    design: Design[Any], recording: Recording, listed: Sequence[str], is_example: bool
) -> tuple[tuple[int, ...], list[str]]:
    kind = design.entry.config
    room, spare = kind.most_channels(design.settings), kind.own_aux_inputs(design.settings)
    if is_example and not listed:
        whole = room + spare > len(recording.emg)
        listed = [f"1-{len(recording.emg)}" if whole else "34-28", str(example.FORCE_CHANNEL)]
    if listed:
        inputs = tuple(dict.fromkeys(column for text in listed for column in recording.select(text)))
        if len(inputs) - min(spare, len({*inputs} - {*recording.emg})) > room:
            raise InputError(
                f"{len(inputs)} channels are listed, and this {design.entry.name} has {room} inputs"
            )
        return inputs, []
    aux = [column for column in range(len(recording.labels)) if column not in recording.emg]
    if spare:
        inputs = tuple(sorted([*recording.emg[:room], *aux[:spare]]))
    else:
        inputs = tuple(sorted([*recording.emg, *aux[:MAX_AUX]])[:room])
    left = len(recording.labels) - len(inputs)
    return inputs, [f"{left} of its channels do not fit: choose with --sim-channels."] * bool(left)


def configure(
    design: Design[Any],
    recording: Recording,
    rate_khz: int | None,
    ied_mm: float | None,
    inputs: Sequence[int],
    aux: Sequence[int],
    is_example: bool,
) -> EmgInstrumentConfig:
    """The source fitted to the channels and the nearest rate, and arrays where they fit."""
    kind, settings, length = design.entry.config, design.settings, chosen(design, "electrodes")
    fitted, rate_hz = functools.partial(kind.fitted, settings, len(inputs)), recording.rate_hz
    if rate_khz:
        near = kind.converter_from(fitted(rate_hz, False) | settings)
        rate_hz = rate_khz * (float(near.rate_hz()) / near.rate_khz if near.rates_khz else 1000)
    emg = [place for place, column in enumerate(inputs) if column not in aux]
    if is_example and len(emg) == len(recording.emg):
        emg = [place for place in range(33, 33 - length, -1) if place in emg]
    arrays = design.settings.get("arrays", min(chosen(design, "arrays"), len(emg) // length))
    own = fitted(rate_hz, kind.NEEDS_ESTIMATOR and "arrays" not in settings)
    if "arrays" not in settings and own != fitted(rate_hz, True):  # The rate is too low for them.
        arrays = 0
    listed = tuple(emg[: design.entry.config.convert("arrays", arrays) * length])
    if is_example and len(listed) < arrays * length:
        listed = ()

    source = kind.converter_from({**own, "aux_channels": tuple(map(inputs.index, aux)), **settings})
    peaks = np.nanmax(np.abs(recording.values(aux)), axis=0, initial=0) if aux else ()
    defaults = {
        **own,
        "arrays": arrays,
        "ied_mm": ied_mm,
        "channel_list": listed
        if len(listed) == arrays * length and listed != tuple(range(len(listed)))
        else (),
        "channels_sent": len(inputs) if len(inputs) != source.channels else None,
        "aux_channels": tuple(map(inputs.index, aux)),
        "aux_labels": tuple(
            "Force" if is_example else recording.labels[column][:16] or "aux" for column in aux
        ),
        "aux_units": tuple((recording.units[column] or "n/a")[:8] for column in aux),
        "aux_per_volt": tuple(float(f"{2 * (peak or 1) / source.full_scale_v:.2g}") for peak in peaks),
    }
    job = Job(design=design, options=Options(), engine="native", source=None, channels=(), span_s=(0, 0))
    return job.configure(defaults=defaults)
