"""No counter or accumulator wraps, unless it is listed in the core's `COUNTERS` with the reason.

The counters are found in the netlist, so a new one is proved without being named.
"""

from collections import Counter
from fnmatch import fnmatchcase

import pytest
from marks import slow_but
from thorough import of
from thorough.proofs import EVERYWHERE

from myogate.run.catalogue import cores, entry
from myogate.tb.formal.counters import find_counters
from myogate.tb.formal.handshake import feed_inputs
from myogate.tb.formal.proof import broken


@pytest.mark.parametrize("name", slow_but(["filter"], (core.name for core in cores())))
def test_counters(prove, name):
    case = of(name).COUNTERS
    config = entry(name).config(**case.settings)

    def checker(rig):
        counters = find_counters(rig)
        reasons = {
            counter: reason
            for pattern, reason in (EVERYWHERE | case.excepted).items()
            for counter in counters
            if fnmatchcase(counter, pattern)
        }
        for counter in sorted(counters.keys() - reasons):
            rig.claim(f"{counter} does not wrap", ~counters[counter].wraps)
        low_bits = rig[case.stuck][:2]
        rig.cover(f"{case.stuck} counts from 1 to 2", (low_bits == 2) & (rig.past(low_bits) == 1))

        tally = ", ".join(f"{count} {reason}" for reason, count in Counter(reasons.values()).items())
        wires = (wire for counter in reasons for wire in counters[counter].wires)
        rig.free(*wires, described_as=f"the other counters, of which {tally}")
        rig.free_memories(tables=False)
        feed_inputs(rig, config.interface())
        case.prepare(rig)

    prove(
        f"{name}: counters",
        "none wraps, but for those listed",
        settings=case.settings,
        core=entry(name).hardware(config),
        checker=checker,
        breakages=[
            case.other_fault
            or broken(f"{case.stuck} sticks at all ones", case.stuck, (case.stuck, lambda _: -1))
        ],
    )
