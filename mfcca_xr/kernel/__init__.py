"""The method's equations: arrays in, arrays out. Nothing here knows of xarray or Dask.

The numbers are those of Oświęcimka et al., Phys. Rev. E 89, 023305 (2014).

Eq. (1), the profile, in `detrend`:
    X(j) = sum over i <= j of (x_i - mean x), and likewise Y.
Eq. (2), the covariance in a box of s samples, in `boxes`:
    f = mean of (X - P_X) (Y - P_Y), where each P is the polynomial fitted to that box.
Eq. (3), the signed moment over the M boxes, in `moments`:
    F_q(s) = sum of sign(f) |f|**(q/2) / M.
Eq. (4), its form at q = 0, also in `moments`:
    F_0(s) = sum of sign(f) ln|f| / M.
Eq. (5), the power law, in `lines` and `exponents`; `verdict` decides whether it holds:
    F_q(s)**(1/q) ~ s**lambda_q.

`engine` runs Eqs. (1) to (4) over the scales, and `formulas` has what follows from them in closed
form. The folder `simd` is the vector machinery that makes this fast; the method is not in it.
"""
