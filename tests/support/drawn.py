"""Waveforms drawn from the data sheets' timing diagrams, with no core or chip model involved."""

import math
from dataclasses import dataclass

from vcd import VCDWriter


class Drawing:
    """Changes of named signals at times in nanoseconds."""

    def __init__(self, **levels):
        self.changes = [(0, name, level) for name, level in levels.items()]
        self.bits = {}

    def set(self, time, **levels):
        self.changes += [(time, name, level) for name, level in levels.items()]

    def clock(self, name, period, end):
        for edge in range(int(2 * end / period)):
            self.set(edge * period / 2, **{name: edge % 2})

    def without(self, *names):
        self.changes = [change for change in self.changes if change[1] not in names]
        return self

    def cut(self, start, end=math.inf):
        """As a capture of that part alone would show it."""
        ordered = sorted(self.changes, key=lambda change: change[0])
        self.changes = [(max(time - start, 0), name, level) for time, name, level in ordered if time <= end]
        return self

    def write(self, path, scope="rig", rename=str, timescale="1 ps", tick=0.001):
        with path.open("w") as file, VCDWriter(file, timescale=timescale) as writer:
            variables = {
                name: writer.register_var(scope, rename(name), "wire", size=self.bits.get(name, 1))
                for name in dict.fromkeys(name for _, name, _ in self.changes)
            }
            for time, name, level in sorted(self.changes, key=lambda change: change[0]):
                writer.change(variables[name], round(time / tick), level)
        return path

    def capture(self, path, rate_mhz, probes):
        """As sigrok exports it: sampled, with a line for each time, and `probes` named D0 upwards."""
        samples, levels = {}, {}
        for time, name, level in sorted(self.changes, key=lambda change: change[0]):
            if name in probes:
                samples.setdefault(math.ceil(time * rate_mhz / 1000), {})[probes.index(name)] = int(
                    level == 1
                )
        lines = [
            "$date Thu Jan  1 00:00:00 2026 $end",
            "$version libsigrok 0.5.2 $end",
            f"$comment\n  Acquisition with {len(probes)}/8 channels at {rate_mhz} MHz\n$end",
            "$timescale 100 ps $end",
            "$scope module libsigrok $end",
            *(f"$var wire 1 {chr(33 + probe)} D{probe} $end" for probe in range(len(probes))),
            "$upscope $end",
            "$enddefinitions $end",
        ]
        for sample, new in samples.items():
            words = [
                f"{level}{chr(33 + probe)}" for probe, level in new.items() if levels.get(probe) != level
            ]
            lines += [" ".join([f"#{round(sample * 10_000 / rate_mhz)}", *words])] * bool(words)
            levels |= new
        path.write_text("\n".join(lines) + "\n")
        return path


def bits_of(*octets):
    return [octet >> shift & 1 for octet in octets for shift in range(7, -1, -1)]


@dataclass
class Ads:
    """An ADS1298 is reset, set up, and read three times. Every default keeps the data sheet."""

    tclk: float = 500
    high: float = 50
    low: float = 50
    idle: int = 0
    din_delay: float = 0
    cs_setup: float = 100
    cs_hold: float = 2100
    cs_high: float = 1100
    byte_gap: float = 1500
    power_up: float = 1000
    reset_low: float = 1100
    reset_wait: float = 9100
    start_high: float | None = None
    setup: tuple = ((0x11,), (0x41, 0x01, 0x85, 0x10), (0x20, 0x00, 0x00), (0x10,))
    chips: int = 2
    gap_bits: int = 1
    extra_clocks: int = 0
    period: float = 62_500
    read_delay: float = 500
    read_din: tuple = ()
    hold_cs: bool = False
    markers: tuple = ("1100",) * 16

    def draw(self):
        self.page = page = Drawing(
            ads_cs_n=1, ads_sclk=self.idle, ads_din=0, ads_dout=0, ads_drdy_n=1, ads_start=0, ads_reset_n=1
        )
        page.set(self.power_up, ads_reset_n=0)
        page.set(self.power_up + self.reset_low, ads_reset_n=1)
        self.now = self.power_up + self.reset_low + self.reset_wait - self.cs_setup
        for command in self.setup:
            self._select(bits_of(*command) if isinstance(command, tuple) else command, gap=self.byte_gap)
        page.set(self.now, ads_start=1)
        if self.start_high is not None:
            page.set(self.now + self.start_high, ads_start=0)
        self.ready = [self.now + 5000 + frame * self.period for frame in range(4)]
        frames = ([*map(int, marker), *bits_of(*range(27))[4:]] for marker in self.markers[: self.chips])
        dout = [bit for frame in frames for bit in (*frame, *[1] * self.gap_bits)]
        dout = [0] * 8 * (self.read_din == bits_of(0x12)) + dout
        length = len(dout) - self.gap_bits + self.extra_clocks
        for ready in self.ready:
            page.set(ready, ads_drdy_n=0)
            page.set(ready + self.read_delay + self.cs_setup + self.high, ads_drdy_n=1)
        for ready in self.ready[:-1]:
            self.now = max(self.now, ready + self.read_delay)
            self._select([*self.read_din, *[0] * (length - len(self.read_din))], dout, hold=self.hold_cs)
        if self.power_up < 1e6:
            page.clock("ads_clk", self.tclk, self.ready[-1] + 1000)
        return page

    def _select(self, din, dout=(), gap=0, hold=False):
        page = self.page
        page.set(self.now, ads_cs_n=0)
        self.now += self.cs_setup
        for index, bit in enumerate(din):
            self.now += gap if index and index % 8 == 0 else 0
            page.set(self.now, ads_sclk=1 - self.idle)
            page.set(self.now + self.din_delay, ads_din=bit)
            page.set(self.now + 12, ads_dout=dout[index] if index < len(dout) else 0)
            page.set(self.now + self.high, ads_sclk=self.idle)
            self.now += self.high + self.low
        if not hold:
            self.now += self.cs_hold - self.low
            page.set(self.now, ads_cs_n=1)
            self.now += self.cs_high


@dataclass
class Ltc:
    """Four conversions of an LTC2308, with the short CONVST pulse. Every default keeps the data sheet."""

    convst_high: float = 30
    first_clock: float = 1650
    high: float = 20
    low: float = 20
    idle: int = 0
    clocks: int = 12
    last_low: float = 0
    sdi_hold: float | None = None
    cycle: float = 2500

    def draw(self):
        page = Drawing(adc_convst=0, adc_sck=self.idle, adc_sdi=0, adc_sdo=0)
        word = [1, 0, 1, 0, 1, 0, *[0] * 20]
        for start in (1000 + frame * self.cycle for frame in range(4)):
            page.set(start, adc_convst=1)
            page.set(start + self.convst_high, adc_convst=0)
            page.set(start + self.first_clock - 100, adc_sdi=word[0])
            for bit in range(self.clocks):
                rise = start + self.first_clock + bit * (self.high + self.low)
                rise += self.last_low * (bit == self.clocks - 1)
                page.set(rise, adc_sck=1 - self.idle)
                page.set(rise + self.high, adc_sck=self.idle)
                page.set(
                    rise + (self.high if self.sdi_hold is None else self.sdi_hold), adc_sdi=word[bit + 1]
                )
        return page


def clocked(bits=(), **rows):
    """Rows of text or lists. The rising edge of `clk` at 10 n + 5 ns sees column n."""
    page = Drawing()
    page.bits = dict(bits)
    for name, row in rows.items():
        for column, level in enumerate(row):
            page.set(10 * column, **{name: int(level) if level in ("0", "1") else level})
    page.clock("clk", 10, 10 * max(map(len, rows.values())))
    return page
