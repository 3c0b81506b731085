"""Eq. (1) and the polynomial fit of Eq. (2): from the samples of a box to its residual."""
