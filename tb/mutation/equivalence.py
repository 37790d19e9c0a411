"""Proves that a mutation changes nothing that can be seen at the ports, without help from any bench.

ABC looks for an inductive invariant of the miter. Finding none proves nothing either way.
"""

import json
from pathlib import Path

from myogate.gen import cache
from myogate.tb import gates
from myogate.tb.mutation.miter import ANYWHERE, APART, Miter
from myogate.tb.mutation.mutants import SELECT, SELECT_BITS, Mutants

BRIEF_S, PATIENT_S = 4, 120

# Merge what is plainly the same in both, then search. A busy machine may prove fewer, never more.
_PROVE = "strash; &get -n; &lcorr; &scorr; &put; write_blif left.blif; pdr -F 32 -C 2000 -T {seconds}"


class Prover:
    def __init__(self, mutants: Mutants) -> None:
        miter = Miter(mutants)

        def build(folder: Path) -> None:
            (folder / "miter.v").write_text(miter.verilog)
            (folder / "logic.json").write_text(json.dumps({"modules": {"mutants": miter.logic}}))
            gates.yosys(
                folder,
                f"read_json logic.json; memory_map -rom-only; opt_clean -purge; {gates.TO_GATES}",
                f"design -stash core; read_verilog miter.v; proc; {gates.TO_GATES}",
                "design -copy-from core mutants; hierarchy -check -top miter; flatten -noscopeinfo",
                "write_aiger -zinit -symbols miter.aig",
            )

        recipe = miter.verilog, gates.TO_GATES, _PROVE
        self._name = f"mutants/{cache.digest(mutants.folder.name, *recipe)}"
        self._folder = cache.folder(self._name, build)

    def is_equivalent(self, number: int, seconds: int = BRIEF_S) -> bool:
        """The stronger claims come first, since each is the easier proof where it holds."""
        claims = (True, False), (False, False), (False, True)
        return any(self._holds(number, anywhere, apart, seconds) for anywhere, apart in claims)

    def _holds(self, number: int, anywhere: bool, apart: bool, seconds: int) -> bool:
        def prove(folder: Path) -> None:
            fixed = {f"{SELECT}[{bit}]": number >> bit & 1 for bit in range(SELECT_BITS)}
            fixed |= {ANYWHERE: anywhere, APART: apart}
            commands = [
                "read miter.aig",
                "logic",
                *(f"cof {name} {level:d}" for name, level in fixed.items()),
            ]
            (folder / "miter.aig").write_bytes((self._folder / "miter.aig").read_bytes())
            gates.abc(folder, [*commands, _PROVE.format(seconds=seconds), "write_status status.txt"])
            (folder / "miter.aig").unlink()

        folder = cache.folder(f"{self._name}/{number}-{anywhere:d}{apart:d}-{seconds}", prove)
        merged = ".names differs\n 0\n" in (folder / "left.blif").read_text()
        return merged or (folder / "status.txt").read_text().startswith("snl_UNSAT")
