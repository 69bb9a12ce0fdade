"""The numbers that tune the learners, each with its reason.

A poor choice here costs runs or time, never correctness: held-out runs judge every fit.
`python -m benchmarks.auto` and `python -m benchmarks.few_runs` show what a change does.
"""

from typing import NamedTuple

# Cross-fitting
FEWEST_ROWS = 8  # fewer leave nothing to hold out
# More folds leave more rows to learn from, and take more time.
FOLDS_UP_TO_ROWS = ((400, 8), (29_999, 4), (float("inf"), 2))
MOST_REFITTED = 400  # fair rows; of more, what a fold leaves out hardly matters
STRETCH = 32  # consecutive Sobol' points are well spread, so a fold takes this many at a time
MOST_COMPARED = 32_768  # held-out rows of a fold; these tell two learners apart
ARREARS = 2  # standard errors behind the leader, at which a learner leaves the race
FEWEST_COMPARED = 16  # held-out rows; the standard error of fewer is no guide
HANDICAP = 1.1  # on a slower learner's error, so that a tie ends the race early
NEARLY_EXACT = 1e-5  # an unexplained share at which no other learner is tried

# Tails
TRUSTED_TERM = 1e-3  # a term's squared relative error below which it is believed beyond the runs
REMOTE = 1 / 30  # the runs expected in a tail that counts as far beyond them
TAIL_SAMPLES = 16  # predictions for each run, which put so many in a tail that holds one run
MOST_TAIL_NUMBERS = 2**16  # of their inputs and outputs, which bounds their time

# Variables
CELLS = 2731  # far from a power of two, whose steps would resonate with Sobol' points
DEGREE = 10  # of polynomials; learned shapes take over from there
GROWTH_RATES = (-1.05, -0.65, -0.3, 0.3, 0.65, 1.05)  # of exponentials, per standard deviation
LONG_TAILED = 6  # a kurtosis, twice the normal distribution's
MOST_LEVELS = 32  # of a choice; rarer ones are too seldom run to be learned
MOST_MEMBERS = 64  # of a group, before those that do not stand out are pooled
MOST_VARIABLES = 256  # which bounds the time of a search for terms

# Expansion. A cost is in units of rows × log(unexplained), in which chance earns about 1.
MOST_FOR_EXPANSION = 4096  # rows; over ten for each term
MOST_COMPONENTS = 6  # of a vector output, that choose the terms
ORDER = 6  # the most variables in a term
MOST_TERMS = 320  # a sweep takes time as their square
MOST_PARENTS = 200  # terms whose neighbours are tried in one sweep
MOST_SWEEPS = 12  # two for each order
TERMS_PER_ROW = 0.6  # nearer to 1, a fit follows chance
RIDGE = 2.0  # rows: a term of which the runs show less than this is held back
TERM_COST = 2  # as in Akaike's criterion
DEGREE_COST = 3  # times the logarithm of an atom's degree
MAIN_EFFECT_DISCOUNT = 0.7  # on a term's cost: main effects are likelier than interactions
FEWEST_SPARES = 60  # candidate terms in a sweep, beside one for each term in use
MOST_PAIR_SEEDED = 10  # variables, up to which every pair is a parent
LEAST_SWEEP_GAIN = 0.03  # the fall in the unexplained variance that is worth another sweep
EXACT = 1e-7  # an unexplained share that is as small as the tables allow
COLLINEAR = 1e-7  # a column with less than this of its own would spoil the sweep's precision

# Shapes
SHAPE_PASSES = 5  # each shape is fitted given the others, so it takes a few
LEAST_SHAPE_GAIN = 0.06  # the fall in the unexplained variance that is worth another pass
GOOD_WITHOUT_SHAPES = 1e-4  # an unexplained share that is far below any usual tolerance
ROWS_PER_SHAPE = 30  # a variable is shaped if it explains as much as so many rows' residuals
MOST_SHAPE_PARTS = 24  # hinges, steps or waves in one shape
MOST_SHAPES = 24  # variables in a pass, which bounds its time
PLACES = 24  # knots or rates on offer at a time
PLACE_COST = 11.0  # what the best of a few hundred places earns by chance
SHAPE_DEGREE = 0.9  # preferred to every polynomial, and never a network's feature
FASTEST = 100  # radians over the range of a variable: 16 periods

# Gaussian process. Priors are normal, as (mean, standard deviation), on natural logarithms, for
# an output of variance 1. They are broad: moving one by its deviation changes little.
VARIANCE_PRIOR = (-6.0, 3.5)  # of a main effect: most inputs matter little, and a few much
DECAY_PRIOR = (-2.0, 2.0)  # of variance from one degree to the next: smooth, or not at all
INTERACTION_PRIOR = (-2.0, 2.0)  # a pair's variance over the product of its main effects'
NUGGET_PRIOR = (-9.0, 4.0)  # what is left as noise: little, unless the runs insist
LEVEL_VARIANCE = 10.0  # of the constant, which is as good as free
LEAST_NUGGET, LEAST_INTERACTION = 1e-6, 0.03  # below these, round-off spoils the variances
LEAST_LIKELIHOOD_GAIN = 0.1  # in log-likelihood, far less than the runs can tell apart
MOST_NEWTON_STEPS = 30  # about eight are usual
# Time grows as the cube of the rows, so these are the most that:
ROWS_FOR_SCALE = 96  # choose between the output and its logarithm,
ROWS_FOR_KERNEL = 320  # tune the kernel,
ROWS_FOR_PROCESS = 1024  # and are interpolated.
MOST_PROCESS_VARIABLES = 50  # each adds a matrix over the rows


# Networks
class NetworkSize(NamedTuple):
    units: tuple[int, int]  # in the two hidden layers
    steps: int  # of training; a jump is still sharpening at their end, but slowly
    networks: int  # a second removes much of what a random start leaves
    fewest_rows: int  # about as many as a network has weights
    most_rows: int  # which bounds the time of a step
    needless_below: float  # an unexplained share at which they are not worth their time


SMALL = NetworkSize(
    units=(12, 4), steps=50, networks=2, fewest_rows=160, most_rows=2048, needless_below=1.5e-3
)
# Among a campaign's own folds these would disagree more, and so save no runs.
LARGE = NetworkSize(
    units=(24, 8), steps=100, networks=3, fewest_rows=800, most_rows=4096, needless_below=5e-3
)
# Reused rows are learned once for all folds and rounds, so they are worth more time.
FOR_REUSED_ROWS = (SMALL._replace(needless_below=1e-4), LARGE)
SPARE_NETWORKS = 2  # trained too, and the worst dropped: along a jump, one start in three is poor
MOST_FEATURES = 24  # which bounds the time of a step
NETWORK_DISTRUST = 30  # networks grow no faster than linearly, whatever the model does
HEAVY_TAILED = 0.01  # an extreme run's excess share of the variance, from which that matters
SKEWED = 1.0  # an output's skewness from which its logarithm is worth a network of its own
FIRST_DECAY, FIRST_DAMPING = 0.02, 10.0  # cautious first steps; both then tune themselves
RETUNE_EVERY = 5  # steps, since the evidence rule costs as much as a step
DECAY_RIDGE = 0.05  # keeps the evidence rule from switching a feature off for good

# The sums that give networks' indices
SUMMED_AT_ONCE = 4096  # points
# Their error should stay below the sampling error, which falls slowly with the runs, so they stop
# when two halves differ by under this share of the variance, over the runs' fourth root.
SUMMING_TOLERANCE = 0.04
MOST_SUMS = (16, 64)  # of so many points, for fewer runs than that and for more
AVERAGING_WORK = 2**21  # predictions in all, for the effects at the held-out rows
MOST_AVERAGED = 32  # other points for each of those rows; the residual's own error then leads
