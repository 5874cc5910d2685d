"""The 3-D solution of each pixel: equation 2 of Corsa et al. (2022), for any number of tracks."""

import numpy as np

from groundswell.arrays import FloatArray
from groundswell.compiled import compiled

SURPRISE_SIGMAS = 2.0
_HORIZONTAL_SHARE = 0.5


def fuse(
    kriged: FloatArray,
    residual_mm: FloatArray,
    variance_mm2: FloatArray,
    look: FloatArray,
    widen: bool = True,
) -> FloatArray:
    """Weighted least squares of kriged GNSS and LOS motion. Returns (6, ...): east, north, up, their sigmas.

    `kriged` is (6, ...): three components and their variances. `residual_mm` (tracks, ...) is each track's
    motion less the kriged motion along its `look` (tracks, 3, ...); NaN is no observation.

    A variogram knows nothing of a source between the stations. With `widen`, a residual beyond two sigmas
    adds its excess to the kriging variance, so that InSAR is believed there.

    >>> kriged = np.array([[0.0], [0.0], [0.0], [4.0], [4.0], [4.0]])
    >>> straight_up = np.array([[[0.0], [0.0], [1.0]]])
    >>> fuse(kriged, np.array([[3.0]]), np.array([[4.0]]), straight_up)[:3, 0]
    array([0. , 0. , 1.5], dtype=float32)
    """
    pixels, tracks = kriged[0].size, len(residual_mm)
    fused = np.array(kriged, np.float32, order="C")
    residual, variance, vectors = (
        np.require(a, np.float32, ["C", "W"]) for a in (residual_mm, variance_mm2, look)
    )
    residual, variance = residual.reshape(tracks, pixels), variance.reshape(tracks, pixels)
    _fuse_in_place(fused.reshape(6, pixels), residual, variance, vectors.reshape(tracks, 3, pixels), widen)
    return fused


@compiled
def _fuse_in_place(
    fused: FloatArray, residual: FloatArray, variance: FloatArray, look: FloatArray, widen: bool
) -> None:
    """Takes the tracks one at a time, as a Kalman filter does; that solves the same 3×3 system."""
    for p in range(fused.shape[1]):
        ee, nn, uu = np.float64(fused[3, p]), np.float64(fused[4, p]), np.float64(fused[5, p])
        en = eu = nu = east = north = up = excess = 0.0
        for t in range(len(residual) if widen else 0):
            expected = ee * look[t, 0, p] ** 2 + nn * look[t, 1, p] ** 2 + uu * look[t, 2, p] ** 2
            surprise = residual[t, p] ** 2 - SURPRISE_SIGMAS**2 * (expected + variance[t, p])
            excess = surprise if surprise > excess else excess
        ee, nn, uu = ee + _HORIZONTAL_SHARE * excess, nn + _HORIZONTAL_SHARE * excess, uu + excess
        for t in range(len(residual)):
            e, n, u = look[t, 0, p], look[t, 1, p], look[t, 2, p]
            ke, kn, ku = ee * e + en * n + eu * u, en * e + nn * n + nu * u, eu * e + nu * n + uu * u
            inverse = 1 / (ke * e + kn * n + ku * u + variance[t, p])
            step = (residual[t, p] - east * e - north * n - up * u) * inverse
            if step == step:
                east, north, up = east + ke * step, north + kn * step, up + ku * step
                ee, nn, uu = ee - ke * ke * inverse, nn - kn * kn * inverse, uu - ku * ku * inverse
                en, eu, nu = en - ke * kn * inverse, eu - ke * ku * inverse, nu - kn * ku * inverse
        fused[0, p] += east
        fused[1, p] += north
        fused[2, p] += up
        fused[3, p], fused[4, p], fused[5, p] = max(ee, 0.0), max(nn, 0.0), max(uu, 0.0)
    for axis in range(3, 6):
        for p in range(fused.shape[1]):
            fused[axis, p] = np.sqrt(fused[axis, p])
