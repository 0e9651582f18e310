"""The most time, by the estimates of this folder, that each kind of work may take.

These are choices and not measurements: they say how long a user can be asked to wait.
"""

FIT = 900.0  # a model with covariates or gaps that would take longer is refused
EXACT_EVALUATION = 2.0  # one final evaluation of the likelihood; a dearer one is sampled

FIT_TEST = 150.0  # the saturated fit, or the score test that stands in for it
SATURATED_FIT_OF_RATINGS = 5.0  # with many levels the score test soon has the better of it
# As a last resort. It is judged on a long table's largest subsample, but searched on an eighth.
SATURATED_FIT_OF_LONG_TABLE = 8 * FIT_TEST
# All rounds of the draws that average what gaps take from the score test. It is larger than
# FIT_TEST because each round is charged as a whole test, though it covers incomplete rows only.
FIT_TEST_DRAWS = 400.0

# Indices that nobody asked for may take this long, or as long as so many evaluations of the fit.
UNASKED_FIT_TEST = 20.0
EVALUATIONS_OF_A_FIT = 400
