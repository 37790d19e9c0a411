"""Programs that stand in for the programmers and for Quartus, on a PATH of their own."""

import json
import shlex
import sys

FIT_SUMMARY = """Fitter Status : Successful - Mon Jan  1 00:00:00 2024
Family : Cyclone V
Logic utilization (in ALMs) : {alms} / 32,070 ( 4 % )
Total registers : 1450
Total block memory bits : 4,096 / 4,065,280 ( < 1 % )
Total RAM Blocks : 1 / 397 ( < 1 % )
Total DSP Blocks : 0 / 87 ( 0 % )
Total PLLs : 1 / 6 ( 17 % )
"""
STA_SUMMARY = """Type  : Slow 1100mV 85C Model Setup 'pll|general[0].gpll~PLL_OUTPUT_COUNTER|divclk'
Slack : 9.100
TNS   : 0.000

Type  : Fast 1100mV 0C Model Hold 'link_sck'
Slack : {hold}
TNS   : 0.000
"""
STA_REPORT = """; Fmax       ; Restricted Fmax ; Clock Name ; Note ;
; {fmax} MHz ; {fmax} MHz ; pll|general[0].gpll~PLL_OUTPUT_COUNTER|divclk ;      ;
; 900.0 MHz ; 650.2 MHz ; link_sck ; limit due to minimum period restriction (tmin) ;
"""


class StandIns:
    """Nothing else is on PATH, so no real programmer can run."""

    def __init__(self, folder, monkeypatch):
        self.folder = folder / "bin"
        self.folder.mkdir()
        self._log = folder / "calls.jsonl"
        self._log.touch()
        monkeypatch.setenv("PATH", str(self.folder))

    def add(self, name, says="", status=0, writes=None, code=""):
        # A `#!` line cannot name a Python whose path has a space.
        command = shlex.join([sys.executable, str(self.folder / f"{name}.py")])
        (self.folder / name).write_text(f'#!/bin/sh\nexec {command} "$@"\n')
        (self.folder / f"{name}.py").write_text(
            "import json, os, pathlib, sys\n"
            f"call = [[{name!r}, *sys.argv[1:]], os.listdir()]\n"
            f"print(json.dumps(call), file=open({str(self._log)!r}, 'a'))\n"
            f"[pathlib.Path(file).write_text(text) for file, text in {writes or {}!r}.items()]\n"
            f"{code}\n"
            f"print({says!r}, file=sys.stderr)\n"
            f"sys.exit({status})\n"
        )
        (self.folder / name).chmod(0o755)

    def add_quartus(self, alms="1,234", fmax=85.3, hold=0.12, status=0):
        reports = {
            "beacon.fit.summary": FIT_SUMMARY.format(alms=alms),
            "beacon.sta.summary": STA_SUMMARY.format(hold=hold),
            "beacon.sta.rpt": STA_REPORT.format(fmax=fmax),
        }
        self.add("quartus_sh", status=status, writes=reports | ({} if status else {"beacon.sof": "sof"}))
        self.add("quartus_cpf", code="pathlib.Path(sys.argv[-1]).write_text(open(sys.argv[-2]).read())")

    @property
    def calls(self):
        """Each call's words, and the files that it saw in its working folder."""
        return [json.loads(line) for line in self._log.read_text().splitlines()]
