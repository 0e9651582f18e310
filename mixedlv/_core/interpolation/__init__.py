"""A smooth function of the covariates at many strata, from its values at a few nodes.

`strata` sorts the distinct rows of covariates into `panels`, each with a grid of Chebyshev nodes,
and refines them until the function is resolved. With L the matrix that interpolates, the strata's
values are ``L f(nodes)``, and their total with weights w is the nodes' total with weights ``L'w``.
"""

from .strata import Interpolant, StrataInterpolator

__all__ = ["Interpolant", "StrataInterpolator"]
