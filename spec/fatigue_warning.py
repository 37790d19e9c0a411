"""The fatigue warning: what it reports, and its registers."""

from myogate.spec.interface import Field, Register, Stream

BASELINE_EPOCHS = (1, 2, 4, 8, 16)
CLOCKS = 104
"""From a velocity to its record."""

FATIGUE = Stream(
    "fatigue",
    "out",
    "One after each estimate that is a velocity.",
    (
        Field("cv_mm_s", 16, "That velocity.", unit="mm/s"),
        Field(
            "baseline_mm_s", 16, "The mean of the first velocities; 0 until there are enough.", unit="mm/s"
        ),
        Field("warning", 1, "The level of `led_warning`."),
    ),
)


def registers(base: int, fall_percent: int, records: Stream = FATIGUE) -> tuple[Register, ...]:
    fall = Field("fall_percent", 7, "The fall from the baseline that counts as fatigue.", unit="%")
    return (
        Register(base, "rw", fall, fall_percent),
        Register(base + 1, "wo", Field("new_baseline", 1, "Any write forgets the baseline and the warning.")),
        Register(base + 2, "ro", records.fields[1]),
        Register(base + 3, "ro", FATIGUE.field("warning")),
    )
