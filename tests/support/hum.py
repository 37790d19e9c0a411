"""Mains alone on a row of six electrodes, which no two-signal core may take for a muscle."""

import numpy as np


def mains(random, hz):
    """Two seconds each of many phase patterns. In some, the differences nearly cancel and count as silent."""
    times = np.arange(4096)[:, None] / 2048
    parts = [100 * np.sin(2 * np.pi * hz * times + random.uniform(0, 7, 6)) for _ in range(12)]
    return np.concatenate(parts) + random.normal(0, 2, (12 * 4096, 6))
