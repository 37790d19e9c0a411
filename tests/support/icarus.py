"""Plain Verilog on Icarus, without cocotb."""

import subprocess

from myogate.gen import tools


def simulate(folder, *sources, arguments=()):
    """The finished process. A source that does not compile raises `ToolError`."""
    iverilog = tools.icarus().program
    tools.call([iverilog, "-g2005", "-o", "sim", *sources], cwd=folder)
    command = [iverilog.with_name("vvp"), "-n", "sim", *arguments]
    return subprocess.run(command, cwd=folder, capture_output=True, text=True, timeout=900)


def printed(folder, *sources, arguments=()):
    """The output of a run that must end well."""
    done = simulate(folder, *sources, arguments=arguments)
    assert done.returncode == 0, done.stdout + done.stderr
    return done.stdout
