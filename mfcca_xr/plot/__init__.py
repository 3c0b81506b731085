"""Figures of results. Each takes ``ax=``, returns the axes, and changes no global style.

They take lazy results and load only what they draw. A dimension that a figure cannot show must be
selected first; the error says which.
"""

from .curves import against, exponents, spectrum
from .family import fluctuations
from .maps import matrix, rho_map
from .network import tree

__all__ = ["against", "exponents", "fluctuations", "matrix", "rho_map", "spectrum", "tree"]
