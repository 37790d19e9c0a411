import signal
from pathlib import Path

import pytest

ROOT = Path(__file__).parent.parent

# A shell starts a background job with SIGINT ignored, which the programs that tests interrupt would inherit.
signal.signal(signal.SIGINT, signal.default_int_handler)


@pytest.fixture(scope="session")
def root():
    return ROOT


@pytest.fixture(scope="session")
def example():
    from myogate.run.study.example import example_recording

    return example_recording()


@pytest.fixture(scope="session")
def shared():
    folder = ROOT.parent / "shared"
    if not (folder / "data").is_dir():
        pytest.skip("needs the reference recordings in a folder named shared, beside the checkout")
    return folder


@pytest.fixture(params=["icarus", "verilator", "native"])
def engine(request):
    return request.param


@pytest.fixture
def screen(monkeypatch):
    from myogate.run import view

    monkeypatch.setenv("QT_QPA_PLATFORM", "offscreen")
    return view.application()
