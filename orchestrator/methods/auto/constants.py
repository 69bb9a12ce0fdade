"""The numbers that tune `auto`, each with its reason. The learners' are in surrogates/constants.py.

None of them decides what an index means. `python -m benchmarks.auto` shows what a change costs.
"""

# Rounds
FIRST_ROUND = 128  # half of the default min_evaluations, so that something is shown on the way
FEWEST_ROWS = 8  # fewer leave nothing to hold out
MANY_ROWS = 4096  # runs are cheap past this, and the analysis between rounds is not
SMALLEST_GROWTH = 1.125  # overshoots a tolerance little, without a round for every few runs
AIM = 0.97  # of the tolerance, so that a forecast that is nearly right needs no further round
SPARE_FOR_FAILURES = 1.25  # times the runs that the rate of failure so far calls for
# The unexplained share is taken to fall as base rows to this power. Each round plans afresh,
# which corrects the guess.
LEARNING_RATE = 0.5

# Crossed rows
FEWEST_BLOCKS = 16  # the spread of fewer is no guide to their error
FEWEST_CROSSED = 2 * FEWEST_BLOCKS  # leaves enough when half of the blocks hold a failed run

# Folds: more of them leave more rows to learn from, and take more time.
FOLDS_UP_TO_ROWS = ((400, 8), (29_999, 4), (float("inf"), 2))
STRETCH = 32  # consecutive base rows are well spread, so a fold takes this many at a time

# Intervals
RESOLUTION = 1e-5  # of the surrogates' tables, and of an output printed with six digits
NEARLY_DONE = 0.05  # a half-width below which estimates are centred, to meet the tolerance sooner
SHARED_BIAS_ROWS = 512  # with so few runs, networks all bridge a gap in much the same way

# Limits on the time of an analysis
MOST_PAIRED = 50  # factors, which make 1,225 pairs
MOST_SCANNED_FOR_FAILURES = 16_384  # base rows; they place a border to within 0.01%

# Findings
GOOD_ENOUGH_TO_EXTRAPOLATE = 0.5  # explained share; a poorer surrogate's variance says nothing
LEAST_SEEN_VARIANCE = 0.6  # the runs' variance over the surrogate's; chance rarely gives less
