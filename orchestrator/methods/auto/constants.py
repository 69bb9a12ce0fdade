"""The numbers that tune `auto`, each with its reason. The learners' are in surrogates/constants.py.

None of them decides what an index means. `python -m benchmarks.auto` shows what a change costs.
"""

# Rounds
# The default min_evaluations is this over the tolerance, so that the region that could go unseen
# is about as large as the tolerance. It is kept between the two numbers that follow.
SEARCH_PER_TOLERANCE = 2.56
LEAST_SEARCH, MOST_SEARCH = 32, 256
FIRST_ROUND = 32  # about the fewest runs that say something of ten inputs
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
CROSSED_PER_BASE = 2  # at most, so that the base rows that are run ahead are sure to be used

# Repeats of base rows measure a model's noise for all factors at once.
REPEATS_PER_BASE = 0.25  # their error then adds about as much as it costs
LEAST_NOISE = 0.003  # an unexplained share that is too small to be worth dividing

# Training rows pay where a surrogate errs in a small part of the space, as along a jump.
LOCAL_KURTOSIS = 8  # of the residual: its square then lies in under about a fifth of the space
MOST_PLACED = 1300  # what the networks take, beside a fair sample
CANDIDATES_PER_ROW = 100  # so that a band of 1% of the space can hold every placed row
MOST_CANDIDATE_NUMBERS = 4_000_000  # 32 MB

# Intervals
RESOLUTION = 1e-5  # of the surrogates' tables, and of an output printed with six digits
TRUSTED = 0.01  # the unexplained share below which a fit begins to be believed beyond the runs
# Past the outermost runs a smooth fit errs far more than between them. On the benchmarks that moves
# an index by about this times the residual's deviation, and by no more than the next over the runs.
EXTRAPOLATION_ERROR, MOST_EXTRAPOLATION = 0.3, 0.1
# A band that holds one run in n is often missed, and moves an index by about 1/n: two deviations.
UNSEEN_BAND = 0.5

# Limits on the time of an analysis
MOST_PAIRED = 50  # factors, which make 1,225 pairs
MOST_SCANNED_FOR_FAILURES = 16_384  # base rows; they place a border to within 0.01%

# Findings
GOOD_ENOUGH_TO_EXTRAPOLATE = 0.5  # explained share; a poorer surrogate's variance says nothing
LEAST_SEEN_VARIANCE = 0.6  # the runs' variance over the surrogate's; chance rarely gives less
