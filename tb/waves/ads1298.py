"""What the data sheets of the ADS1298 and ADS1299 ask of their controller."""

from dataclasses import dataclass, replace

import numpy as np

from myogate.spec.config import setting
from myogate.tb.waves import spi
from myogate.tb.waves.ads_traffic import RDATAC, RESET, SDATAC, WAKEUP, Traffic
from myogate.tb.waves.judge import Judge, Parameters, merge
from myogate.tb.waves.results import Result, span
from myogate.tb.waves.signals import Signals
from myogate.tb.waves.wire import Times, Wire, constant, following, preceding

ROLES = {
    "ads_clk": (),
    "ads_cs_n": ("ads_cs", "cs_n", "csn", "ncs", "cs", "ss_n", "ss"),
    "ads_sclk": ("ads_sck", "sclk", "sck"),
    "ads_din": ("ads_mosi", "din", "mosi", "copi"),
    "ads_dout": ("ads_miso", "dout", "miso", "cipo"),
    "ads_drdy_n": ("ads_drdy", "drdy_n", "drdyn", "ndrdy", "drdy"),
    "ads_start": (),
    "ads_reset_n": (),
}
NEEDS = ("ads_sclk",)

# In converter clocks.
DECODE = CS_HOLD = UPDATE = 4
CS_HIGH = RESET_LOW = START_HIGH = 2
RESET_WAIT = 18
POWER_UP = 1 << 18

MARKER = (1, 1, 0, 0)
CLOCK_PERIOD_NS = {"ads1298": (414, 514), "ads1299": (444, 666)}
LAST_REGISTER = {"ads1298": 0x19, "ads1299": 0x17}


@dataclass(frozen=True)
class Limits:
    """Least times in nanoseconds, which depend on the digital supply."""

    sclk_period: float
    sclk_width: float
    cs_setup: float
    din_setup: float
    din_hold: float


NORMAL_VOLTAGE = Limits(50, 15, 6, 10, 10)
LOW_VOLTAGE = Limits(66.6, 25, 17, 10, 11)


@dataclass(frozen=True, kw_only=True)
class Ads1298(Parameters):
    part: str = setting("ads1298", "The converter.", choices=tuple(CLOCK_PERIOD_NS))
    chips: int | None = setting(None, "Chips in one daisy chain; auto goes by the reads.", low=1, high=256)
    channels: int = setting(8, "Channels in one chip.", choices=(4, 6, 8))
    gap_bits: int | None = setting(
        None, "Bits between chips; auto is 1, or 0 for the ADS1299.", low=0, high=8
    )
    converter_clock_hz: float = setting(2.048e6, "Used if the file has no `ads_clk`.", low=1e3, high=1e8)
    round_trip_ns: float = setting(0, "How late DOUT is seen, as behind an isolator.", low=0, high=1e6)
    low_voltage: bool = setting(False, "Use the limits for DVDD of 2 V or less.")
    power_up: bool = setting(False, "The file's time 0 is power-up, so check the wait after it.")

    @property
    def gap(self) -> int:
        return int(self.part == "ads1298") if self.gap_bits is None else self.gap_bits

    @property
    def stride(self) -> int:
        """Clocks from the start of one chip's frame to the next chip's."""
        return 24 * (1 + self.channels) + self.gap


def recognised(signals: Signals) -> bool:
    sclk, drdy = (signals.has(role, *ROLES[role]) for role in ("ads_sclk", "ads_drdy_n"))
    return signals.has("ads_sclk", "ads_sck") or (sclk and drdy)


def check(signals: Signals, judge: Judge, parameters: Ads1298) -> list[Result]:
    port = _Port(signals, judge, parameters)
    return [*port.pin_rules(), *port.serial_rules(), *port.command_rules(), *port.frame_rules()]


class _Port:
    """The converter's pins in one file. A pin that is not there is taken as tied to its resting level."""

    def __init__(self, signals: Signals, judge: Judge, parameters: Ads1298) -> None:
        self.judge, self.parameters = judge, parameters
        self.missing: set[str] = set()

        def pin(role: str, tied: int) -> Wire:
            wire = signals.pin(role, *ROLES[role])
            if wire is None:
                self.missing.add(role)
            return wire or constant(role, tied)

        self.clk, self.sclk, self.din = pin("ads_clk", 0), pin("ads_sclk", 0), pin("ads_din", 0)
        self.cs_n, self.drdy_n = pin("ads_cs_n", 0), pin("ads_drdy_n", 1)
        self.start, self.reset_n = pin("ads_start", 0), pin("ads_reset_n", 1)
        self.dout = signals.lanes("ads_dout", *ROLES["ads_dout"])
        # Other chips may share SCLK, so only its edges while this one is selected count.
        self.rises = self.sclk.rises[self.cs_n.after(self.sclk.rises) == 0]
        self.falls = self.sclk.falls[self.cs_n.before(self.sclk.falls) == 0]
        self.counting = judge.doubting(self.sclk, self.cs_n)
        self.tclk = self._converter_period()
        self.chips = parameters.chips or self._count_chips()
        self.frame_bits = self.chips * parameters.stride - parameters.gap
        self.traffic = self._decode(self.frame_bits)

    def _converter_period(self) -> float:
        periods = np.diff(self.clk.rises)
        if not len(periods) or self.judge.doubting(self.clk).doubt:
            return 1e9 / self.parameters.converter_clock_hz
        # The mean is finer than an analyser's samples. A pause of the clock must not enter it.
        return float(periods[periods < 1.6 * np.median(periods)].mean())

    def _decode(self, frame_bits: int | None) -> Traffic:
        last = LAST_REGISTER[self.parameters.part]
        din, drdy = self.din.before(self.falls), self.drdy_n.falls
        traffic = Traffic(self.falls, din, self.cs_n, drdy, self.reset_n.rises, last, frame_bits)
        return traffic.decode(self.judge.reset.falls if self.judge.reset else np.empty(0))

    def _count_chips(self) -> int:
        # Where CS frames the reads, a late read must not be cut in two at DRDY.
        framed = len(self.cs_n.falls) >= len(self.drdy_n.falls) / 4 > 0
        lengths = [read.clocks for read in self._decode(1 << 30 if framed else None).reads if read.whole]
        lengths = [length for length in lengths if length > self.parameters.stride / 2]
        return round(float(np.median(lengths)) / self.parameters.stride) if lengths else 1

    def _given(self, role: str, result: Result) -> Result:
        return Result(result.rule, note=f"no signal {role}") if role in self.missing else result

    def _wait(self, rule: str, wire: Wire, starts: Times, ends: Times, what: str, clocks: int) -> Result:
        return self.judge.interval(rule, wire.name, starts, ends, what, clocks * self.tclk)

    def pin_rules(self) -> list[Result]:
        clk, reset, start = self.clk, self.reset_n, self.start
        low, high = CLOCK_PERIOD_NS[self.parameters.part]
        period = self.judge.doubting(clk).interval(
            "clock-period", clk.name, clk.rises[:-1], clk.rises[1:], "CLK period", low, high
        )
        released, stopped = following(reset.rises, reset.falls), following(start.falls, start.rises)
        # START often rises once and stays high. It has then been high at least until the last SCLK.
        last = self.sclk.times[-1]
        stopped = np.where(np.isinf(stopped) & (last > start.rises + START_HIGH * self.tclk), last, stopped)
        results = [
            self._given("ads_clk", period),
            self._given(
                "ads_reset_n",
                self._wait("reset-width", reset, reset.falls, released, "RESET pulse", RESET_LOW),
            ),
            self._given(
                "ads_start", self._wait("start-width", start, start.rises, stopped, "START pulse", START_HIGH)
            ),
        ]
        if self.parameters.power_up:
            wire, first = min((reset, reset.falls[:1]), (self.sclk, self.rises[:1]), key=_earliest)
            what, wait = "wait from power-up to the first reset or command", POWER_UP * self.tclk
            results.append(
                replace(self.judge, reset=None).interval("power-up", wire.name, 0 * first, first, what, wait)
            )
        return results

    def serial_rules(self) -> list[Result]:
        judge, cs, din, falls = self.judge, self.cs_n, self.din, self.falls
        limits = LOW_VOLTAGE if self.parameters.low_voltage else NORMAL_VOLTAGE
        first = following(self.rises, cs.falls)
        first[first >= following(cs.rises, cs.falls)] = np.inf
        last = preceding(falls, cs.rises)
        last[last <= preceding(cs.falls, cs.rises)] = -np.inf
        selects = [
            judge.interval("cs-setup", cs.name, cs.falls, first, "time from CS to SCLK", limits.cs_setup),
            self._wait("cs-hold", cs, last, cs.rises, "time from the last SCLK to CS high", CS_HOLD),
            self._wait("cs-high", cs, cs.rises, following(cs.falls, cs.rises), "CS high time", CS_HIGH),
        ]
        settled, held = preceding(din.times[1:], falls, strictly=True), following(din.changes, falls)
        # A capture's first value is no change: only a simulation shows how long DIN had been steady.
        settled[settled < (din.changes[0] if len(din.changes) else np.inf)] = -np.inf
        data = [
            judge.interval("din-setup", din.name, settled, falls, "DIN set-up time", limits.din_setup),
            judge.interval("din-hold", din.name, falls, held, "DIN hold time", limits.din_hold),
        ]
        return [
            spi.mode_rule(self.counting, 1, self.sclk, np.concatenate([cs.falls, cs.rises]), din, falls),
            *spi.clock_rules(
                judge, "sclk", self.sclk, self.rises, falls, limits.sclk_period, limits.sclk_width
            ),
            *(self._given("ads_cs_n", result) for result in selects),
            *(self._given("ads_din", result) for result in data),
        ]

    def command_rules(self) -> list[Result]:
        commands, falls, judge, sclk = self.traffic.commands, self.falls, self.counting, self.sclk.name
        begins = falls[[command.first for command in commands]]
        ends = falls[[command.first + command.clocks - 1 for command in commands]]
        opcodes = np.array([command.opcode for command in commands], int)
        bytes_end = falls[[each.first + bit for each in commands for bit in range(7, each.clocks, 8)]]
        slow = ends[np.isin(opcodes, (WAKEUP, RDATAC, SDATAC))]
        resets = np.concatenate([ends[opcodes == RESET], self.reset_n.rises])
        decode = DECODE * self.tclk
        results = [
            judge.cases(
                "commands",
                self.din.name,
                begins,
                # A reset of the controller may come between the last clock and the rise of CS.
                np.where(opcodes == 0, np.minimum(following(self.cs_n.rises, ends), ends + decode), ends),
                np.array([bool(command.problem) for command in commands], bool),
                lambda index: commands[index].problem,
                lacking="command",
            ),
            judge.interval(
                "command-spacing",
                sclk,
                bytes_end[:-1],
                bytes_end[1:],
                "time between command bytes' ends",
                decode,
            ),
            judge.interval(
                "command-wait", sclk, slow, following(self.rises, slow), "wait after a change of mode", decode
            ),
        ]
        wait = judge.interval(
            "reset-wait",
            sclk,
            resets,
            following(self.rises, resets),
            "wait after a reset",
            RESET_WAIT * self.tclk,
        )
        return [*(self._given("ads_din", result) for result in results), wait]

    def frame_rules(self) -> list[Result]:
        reads, judge, wanted = self.traffic.reads, self.counting, self.frame_bits
        if "ads_din" in self.missing:
            # A command then looks like a read, but it is shorter, or comes before the first DRDY.
            reads = [read for read in reads if read.clocks > self.parameters.stride / 2]
            if "ads_drdy_n" not in self.missing:
                started = self.drdy_n.times[self.drdy_n.values == 0].min(initial=np.inf)
                reads = [read for read in reads if started < self.falls[read.first]]
        first = np.array([read.first for read in reads], int)
        clocks = np.array([read.clocks for read in reads], int)
        whole = np.array([read.whole for read in reads], bool)
        continuous = np.array([read.continuous for read in reads], bool)
        begins, ends = self.falls[first], self.falls[first + clocks - 1]
        chain = f"{self.chips} chip{'s' * (self.chips > 1)}"
        gapless = wanted - (self.chips - 1) * self.parameters.gap
        length = judge.cases(
            "frame-length",
            self.sclk.name,
            np.where(whole & ~self._cut_by_reset(ends), begins, np.inf),
            ends,
            # A controller that works in bytes rounds the frame up, which does no harm.
            (clocks != wanted) & (clocks != -(-wanted // 8) * 8),
            lambda index: (
                f"the read has {clocks[index]} clocks, and a frame of {chain} has {wanted}"
                + ": only the ADS1299 has no bit between chips" * bool(clocks[index] == gapless)
            ),
            lacking="whole frame",
        )
        if length.checked and not length.note:
            length = replace(length, note=f"{chain}, {wanted} clocks")
        ready = following(self.drdy_n.falls, np.where(continuous, begins, np.inf))
        margins = ready - ends
        late, maybe_late = judge.below(margins, UPDATE * self.tclk)
        in_time = judge.cases(
            "read-before-drdy",
            self.drdy_n.name,
            begins,
            ready,
            late,
            lambda index: (
                f"the read ends {span(abs(margins[index]))} {'before' if margins[index] > 0 else 'after'} "
                f"the next DRDY, and must end at least {span(UPDATE * self.tclk)} before it"
            ),
            lacking="continuous read with a DRDY after it",
            unsure=maybe_late,
        )
        markers = [self._markers(lane, first, clocks) for lane in self.dout]
        marker = merge(markers) if markers else judge.skip("status-marker", "no signal ads_dout")
        return [length, self._given("ads_drdy_n", in_time), marker]

    def _cut_by_reset(self, ends: Times) -> np.ndarray:
        """Which reads were still selected when the controller was reset."""
        if self.judge.reset is None:
            return np.zeros(len(ends), bool)
        over = np.minimum(following(self.cs_n.rises, ends), following(self.falls, ends, strictly=True))
        return np.isfinite(over) & self.judge.reset.high_within(ends, over)

    def _markers(self, dout: Wire, first: np.ndarray, clocks: np.ndarray) -> Result:
        offsets = np.arange(self.chips) * self.parameters.stride
        read, chip = np.nonzero(offsets + len(MARKER) <= clocks[:, None])
        times = self.falls[(first[read] + offsets[chip])[:, None] + np.arange(len(MARKER))]
        bits = dout.before(times + self.parameters.round_trip_ns)
        return self.counting.cases(
            "status-marker",
            dout.name,
            times[:, 0],
            times[:, -1],
            (bits != MARKER).any(axis=1),
            lambda index: (
                f"the frame of chip {chip[index] + 1} begins with "
                f"{''.join('01zx'[bit] for bit in bits[index])}, not 1100"
            ),
            lacking="frame",
        )


def _earliest(candidate: tuple[Wire, Times]) -> float:
    return float(candidate[1].min(initial=np.inf))
