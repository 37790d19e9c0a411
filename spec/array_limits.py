"""The thresholds by which `array` judges an epoch and finds a burst, each with its reason."""

DEAD_SHIFT = 3
"""An electrode is dead if its peak is under an eighth of the strongest. Along a muscle, monopolar levels
differ by a factor of 2 or 3."""

UNLIKE_SHARE = 0.375
UNLIKE_EXCESS = 0.25
"""An electrode is also dead if its sign differs from its neighbour's this often, and this much more often
than in the row's closest pair. An unrelated signal differs half of the time; live neighbours share what
does not travel."""

TIE_BITS = 7
FREE_TIES = 2
TIE_SHIFT = 8
"""An electrode clips if more than `FREE_TIES` further samples equal its extreme, and one more for each
1/256 of its range that a step of the data spans. A smooth peak repeats a value only where steps are coarse."""

MAINS_PERIOD_S = 0.1
MAINS_LOOKS = 32
MAINS_PENALTY = 2
"""The signs of 32 samples in each 100 ms, a whole number of periods at 50 and at 60 Hz, are compared with
those 100 ms before. It is mains if matches outnumber misses 2 to 1: a correlation of 0.5 for Gaussian signals."""

BALANCE = 0.4
"""The weakest signal's RMS must be this share of the strongest's. The likelihood assumes equal signals."""

DEPARTURE = 0.12
"""The most that one spacing's delay may differ from the result: a muscle's fibres differ by about 10 %."""

SEARCH_S = 0.0015
"""How far from the expected lag a wider spacing's peak is sought: under half a period at 300 Hz."""

ENVELOPE_S = 0.016
"""The time constant of the burst envelope: longer than a motor unit's potential."""

BURST_SHIFT = 2
"""A burst is where the envelope exceeds a quarter of its recent peak."""

BURST_MEMORY_SHIFT = 10
"""The peak fades by 1/1024 at each look for mains, so in 3.2 s: longer than a slow stride."""

BURST_HOLD_S = 0.05
"""A burst outlasts a dip of this length: the gap between the firings of a few motor units."""
