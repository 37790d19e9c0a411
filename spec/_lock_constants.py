"""The constants of `delay-lock`'s method, each with its reason."""

from fractions import Fraction

MAX_LAG = 1000
DELAY_ONE = 256
"""A sample of delay, in an estimate."""
LOOP_ONE = 32
"""A sample of delay, in the loop. It settles in about a fifth of a second, at any rate."""
SEARCH_GAIN = 4
"""The loop moves this much faster until it is locked, so that its way there hardly shows in a mean."""
SYNC_SAMPLES = 2
"""The loop sees each bit this many samples late."""

LOOK_HZ = 512
"""The checks look this often. EMG has about 300 independent bits a second, so more would add nothing."""
TOLL_LOOKS = 64
"""`min_agreement` is charged as so many of this many looks."""
LOCK_START, LOCK_FIRM, LOCK_FULL = 15, 24, 47
"""On noise the lock's score runs out in a quarter of a second. A weak muscle's dips do not empty it."""
RIVAL_START, RIVAL_WINS = 2, 11
"""A lag that agrees less is left after about 20 ms, and a round of them takes half a second."""

MAINS_PERIOD_S = Fraction(1, 10)
"""Five periods at 50 Hz, and six at 60 Hz."""
KEEP_HZ = 70
"""Bits are kept at about this rate. Seven shares no factor with five or six, so they meet many phases."""
MAINS_START, MAINS_FOUND = 3, 9
"""A one that repeats gains a point, and a bit that does not loses one. Zeros that repeat count for nothing,
as most of a weak signal's do. With 30 % of ones the score rises above a kappa of 0.52, and fills in 0.5 s."""

ACTIVE_RUN = 4
"""On a flat signal a following threshold chatters, with runs of at most three ones or three zeros."""
PULSES, PULSE_SAMPLES = 5, 16
"""A threshold's pin is high for 5 of 16 zeros. It then rests at mid-supply with 27 % of ones."""

READING_SAMPLES, FEWEST_READINGS = 64, 64
"""The loop is read about this often, and at least so many times a window: it moves far more slowly."""
READING_LEAD = 2
"""The last reading is this many samples before the next window, so that the sum is whole at the verdict."""
SEARCH_WINDOW_S = 1
"""The loop's way to a peak takes up to 0.1 s. In a window this long, that moves the mean by under 3 %."""

BYTE_SAMPLES = 16
"""A start bit, eight bits, a stop bit and a pause. With a power of two, the window's counter times them."""
