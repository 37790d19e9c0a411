import wave

import numpy as np
import pytest
from scipy.io import wavfile

from myogate.host.readers import read
from myogate.spec.errors import InputError


def write(path, codes, width):
    with wave.open(str(path), "wb") as file:
        file.setparams((codes.shape[1], width, 10_000, 0, "NONE", ""))
        stored = codes + 128 if width == 1 else codes
        file.writeframes(b"".join(int(c).to_bytes(width, "little", signed=width > 1) for c in stored.flat))
    return path


@pytest.mark.parametrize("channels", [1, 5])
@pytest.mark.parametrize("width", [1, 2, 3, 4])
def test_codes_come_back_as_written(tmp_path, width, channels):
    top = 1 << 8 * width - 1
    codes = np.array([[-top], [top - 1], [-1], [1]]) // np.arange(1, channels + 1)
    recording = read(write(tmp_path / "a.WAV", codes, width), unit="counts")
    assert recording.rate_hz == 10_000
    assert recording.samples[:].tolist() == codes.tolist()


def test_floating_point_keeps_its_values_and_the_unit_is_never_guessed(tmp_path):
    wavfile.write(tmp_path / "a.wav", 2000, np.array([0.5, -0.25], np.float32))
    assert read(tmp_path / "a.wav", unit="mV").microvolts([0]).tolist() == [[500], [-250]]
    with pytest.raises(InputError, match="give --unit"):
        read(tmp_path / "a.wav").microvolts([0])


@pytest.mark.parametrize("length", [3, 12, 30, 44])
def test_a_file_cut_short_is_refused(tmp_path, length):
    path = write(tmp_path / "a.wav", np.ones((100, 2), int), 2)
    path.write_bytes(path.read_bytes()[:length])
    with pytest.raises(InputError, match=r"a\.wav (is not a whole WAV file|ends before its first)"):
        read(path)
