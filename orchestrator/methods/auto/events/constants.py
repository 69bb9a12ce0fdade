"""The numbers that tune the search for events, each with its reason.

`python -m benchmarks.reliability` shows what a change costs.
"""

PROPOSAL_STREAM, ESTIMATE_STREAM = 101, 102  # apart from the other random streams of `auto`

# The wide search, in normal scores. A plane at 3 has a probability of 1e-3, and one at 5 of 3e-7.
WIDE_RADII = (3.0, 5.0)
WIDE_INPUTS = 5  # with more, the radii grow as a fair sample's do
FURTHEST_SCORE = 4.5  # of any one input, since a simulator may not stand stranger values
WIDE_ROWS, WIDE_ROWS_PER_INPUT, MOST_WIDE_ROWS = 16, 4, 96

# The surrogate
MOST_LEARNED = 640  # rows; a prediction takes time as their square
MOST_INPUTS = 100  # the rest count as noise; each takes a matrix over the rows
IN_DOUBT = 2.0  # standard deviations from the limit, within which its side is in doubt

# Sums over the surrogate
RAREST = 1e-9  # the search for the limit goes no further; the surrogates' tables end near there
SCRAMBLES = 8  # whose spread gives the error of a sum
FIRST_POINTS = 2048  # of a scramble
MOST_NUMBERS = 16_000_000  # coordinates of a population: 128 MB
SAMPLING_SHARE = 0.3  # of the tolerance; an error so small adds 5% to the interval
CASES = 4096  # on the rare side, for the indices; they leave at most ±0.015

# Rounds
TRAINING_GROWTH = 1 / 6  # of the rows so far; larger rounds would waste rows on settled doubts
FIRST_ROWS = 64  # about those of the first fair round and the wide search
FEWEST_CHECKS = 32
LONGEST_TRAINING = 96  # rows without a check, or half of all rows if that is more
POOLED_ROUNDS = 3  # older checks are of poorer surrogates, and would only add noise
AIM = 0.9  # of the tolerance, so that a forecast that is nearly right needs no further round
# The share of the tolerance that the rule of three may take. The band is as wide as that affords.
ALLOWANCE_SHARE = 0.6
BAND_PER_MISJUDGED = 4.0  # a band is at least so many times the probability that is misjudged
# Near a kink, as in the largest of several margins, a process errs by many of its own deviations.
# So a band reaches this many from the limit, up to this multiple of the event's probability.
SUSPECT, MOST_SUSPECT = 5.0, 1.5

# Giving up
HOPELESS_ROUNDS, FRUITLESS_ROUNDS = 2, 8  # of training: with no limit in sight, and with one
FRUITLESS_CHECKS = 6  # rounds after which the interval still starts at 0
FAIR_BEFORE_GIVING_UP = 256  # rows, as for the indices; they bound a probability by 1.4%
MOSTLY_FAILED, FEWEST_FAILED = 0.75, 64  # of the runs that were aimed at a limit
