"""The cost of the search for a maximum, and how much effort each of its stages may take.

Throughout, ``evaluation`` is the estimated time of one evaluation of the surface that is climbed.
"""

from typing import NamedTuple

COSTLY_EVALUATION = 3e-4  # above this a cheaper stand-in for the likelihood is searched first
COSTLY_INFORMATION = 0.1  # above this an information matrix is taken as seldom as will serve

# How many times cheaper than the likelihood its stand-in must be. Less will do after a sketch,
# where the stand-in is an extra stage for a few climbs and not the place of the whole search.
STAND_IN_SAVING = 4
STAND_IN_SAVING_AFTER_SKETCH = 2

_BETWEEN_REPORTS = 0.2  # of evaluations, before progress is next reported
_ALL_SIGNS = 0.25  # the most for one evaluation of every sign pattern
_POLISH = 5  # for all the information matrices that finish a climb
_FEWEST_POLISH_ROUNDS, _MOST_POLISH_ROUNDS = 3, 25

_COSTLY_SEARCH = 0.01  # for as many evaluations as parameters; a search then takes over a second

_EIGENVECTORS = 5e-10  # of an information matrix, per cube of its order

_SKETCH_POINT = 1e-5  # whatever the size of the model
_SKETCH_LOADING = 4e-7  # for each loading
_SKETCH_PRODUCT = 1e-10  # for each term of the correlations times the loadings

COSTLY_STATED_EVALUATION = 1e-3  # above this a stated model's starts are tried on its sketch
_STATED_POINT = 4e-5  # for the small matrices of the factors, and their derivatives
_STATED_CELL = 3e-8


class Allowance(NamedTuple):
    """The seconds that one evaluation of each of some points may take, and limits on how many."""

    seconds: float
    fewest: int
    most: int

    def count(self, evaluation: float) -> int:
        """Return how many points are allowed."""
        return int(min(max(self.seconds / evaluation, self.fewest), self.most))


CLIMBS_IN_A_BATCH = Allowance(0.01, fewest=1, most=256)
STARTS_IN_A_ROUND = Allowance(0.004, fewest=12, most=32)
MAXIMA_MOVED_FROM_IN_A_ROUND = Allowance(0.002, fewest=3, most=4)
MOVES_FROM_A_MAXIMUM = Allowance(0.006, fewest=8, most=64)
MAXIMA_TAKEN_FROM_A_STAND_IN = Allowance(0.1, fewest=4, most=16)
MAXIMA_MOVED_FROM_AFTER_A_STAND_IN = Allowance(0.02, fewest=1, most=3)
MAXIMA_FROM_A_LATENT_SKETCH = Allowance(0.15, fewest=3, most=12)
STARTS_AFTER_A_LATENT_SKETCH = Allowance(0.016, fewest=0, most=6)
MOVES_BY_NEWTON = Allowance(0.012, fewest=2, most=5)
STARTS_FOR_RARE_LEVELS = Allowance(0.004, fewest=2, most=24)


def evaluations_between_reports(evaluation: float) -> float:
    """Return how many points may be evaluated at once, with no word of progress."""
    return _BETWEEN_REPORTS / evaluation


def can_try_all_signs(n_variables: int, evaluation: float) -> bool:
    """Tell whether every sign pattern of one factor can be climbed, mirror images apart."""
    n_patterns = 2 ** (n_variables - 1)
    return bool(n_patterns * evaluation < _ALL_SIGNS)


def search_is_costly(n_free: int, evaluation: float) -> bool:
    """Tell whether a full search is worth sparing. A climb takes about a step per parameter."""
    return n_free * evaluation > _COSTLY_SEARCH


def information_seconds(n_free: int, evaluation: float) -> float:
    """Price an information matrix by central differences, and its eigenvectors."""
    return 2 * n_free * evaluation + n_free**3 * _EIGENVECTORS


def polish_rounds(information: float) -> int:
    """Return how many information matrices, of so many seconds each, may finish a climb."""
    return Allowance(_POLISH, _FEWEST_POLISH_ROUNDS, _MOST_POLISH_ROUNDS).count(information)


def sketch_seconds(n_scores: int, k: int) -> float:
    """Price one evaluation of a Gaussian sketch, together with the climb's own work on it."""
    n_loadings = n_scores * k
    return _SKETCH_POINT + n_loadings * (_SKETCH_LOADING + n_scores * _SKETCH_PRODUCT)


def stated_map_seconds(n_cells: int) -> float:
    """Price the way from a stated model's point to its parameters, and a gradient's way back."""
    return _STATED_POINT + n_cells * _STATED_CELL
