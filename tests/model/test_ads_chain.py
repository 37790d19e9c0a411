import numpy as np
import pytest

from myogate.model.ads_chain import AdsChainModel, levels
from myogate.spec.ads_chain import AdsChainConfig
from myogate.spec.errors import InputError


def feed(model, level):
    return model.feed("electrodes", {"level": level, "off_p": 0 * level, "off_n": 0 * level})["samples"]


def test_voltages_give_the_data_sheets_codes():
    config = AdsChainConfig(chips=1, gain=12, front_end_gain=10)
    step = 20_000 / (2**23 - 1)
    microvolts = [0, step, -step, 0.49 * step, 20_000, -20_000, 1e30, -1e30]
    codes = feed(AdsChainModel(config), levels(microvolts, config))["sample"]
    assert codes.tolist() == [0, 1, -1, 0, 0x7FFFFF, -0x7FFFFF, 0x7FFFFF, -0x800000]


def test_blocks_may_end_in_mid_frame():
    config = AdsChainConfig(chips=2)
    level = levels(np.arange(160.0), config)
    model = AdsChainModel(config)
    parts = [feed(model, part) for part in np.array_split(level, 23)]
    for name, whole in feed(AdsChainModel(config), level).items():
        assert np.array_equal(np.concatenate([part[name] for part in parts]), whole)


def test_the_model_does_not_pretend_to_know_faults():
    with pytest.raises(InputError, match="no faults"):
        AdsChainModel(AdsChainConfig()).drive("fault", 4)
