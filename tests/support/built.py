"""Builds that several tests, and later runs, can share."""

import json
import shutil
from pathlib import Path

from myogate import gen
from myogate.gen import cache, yowasp
from myogate.run.build import REPORT, Build, carry_out, plan
from myogate.run.measure import _inputs


def built(design, board, settings=(), seed=1):
    """As `myogate.build`, into the cache. It runs again only if the project, the flow or the tools change."""
    chosen, flow = plan(design, board, settings), _inputs.of_files(Path(gen.__file__).parent.rglob("*"))
    tools = map(yowasp.version_of, ("yosys", "nextpnr_ice40", "nextpnr_ecp5", "nextpnr_himbaechel_gowin"))
    makers = (str(shutil.which(program)) for program in ("vivado", "quartus_sh"))
    key = cache.digest(
        flow, *tools, *makers, chosen.layout.board.device, str(seed), *chosen.files(seed).values()
    )
    folder = cache.folder(f"built/{key}", lambda folder: carry_out(chosen, folder, seed))
    return Build(folder, json.loads((folder / REPORT).read_text()))


def in_a_line(build):
    """What a build prints, without the path that ends it."""
    return " ".join(str(build).split()[:-1])
