"""Models with known scaling. They are lazy, and make their data inside the tasks.

At a given length, random draws depend on the seed and the realization alone. So two series from one
seed are the paper's cross-correlated pair, and series from two seeds are independent.
"""

from .models import arfima, binomial, msm

__all__ = ["arfima", "binomial", "msm"]
