"""The highest level that a compartment reaches, from its values at even times."""

from __future__ import annotations

import numpy as np
from numpy.typing import NDArray

Floats = NDArray[np.float64]

#: A peak is resolved if the values beside the highest are this close to it.
_FLAT = 0.9
_OFFSETS = np.arange(-2, 3)
_BETWEEN = np.linspace(-1, 1, 101)
_QUARTIC = np.vander(_BETWEEN, 5) @ np.linalg.inv(np.vander(_OFFSETS))


def peaks(values: Floats, rising: NDArray[np.bool_]) -> tuple[Floats, Floats, NDArray[np.bool_]]:
    """Heights, places in steps, and whether the steps resolve them. Time is the second axis.

    `rising` says which rise at the start.
    """
    last = values.shape[1] - 1
    top = np.nan_to_num(values).argmax(axis=1)
    near = np.take_along_axis(values, np.clip(top[:, None] + _OFFSETS[:, None], 0, last), axis=1)
    highest = near[:, 2]
    is_flat = (near[:, [1, 3]] >= _FLAT * highest[:, None]).all(axis=1)
    # At a pulse or a switch the curve has a corner, which no polynomial should round off.
    bends = np.diff(np.log(near), 2, axis=1)
    is_smooth = np.ptp(bends, axis=1) <= 0.5 * np.abs(bends[:, 1])
    is_inside = (top >= 2) & (top <= last - 2) & is_flat & is_smooth
    curve = np.exp(np.einsum("fk,ckm->cfm", _QUARTIC, np.log(near)))
    is_level = (near[:, [1, 3]] >= 0.9999 * highest[:, None]).all(axis=1)
    resolved = is_inside | is_level | (top == last) | ((top == 0) & ~rising) | ~(highest > 0)
    return (
        np.where(is_inside, curve.max(axis=1), highest),
        top + np.where(is_inside, _BETWEEN[np.nan_to_num(curve).argmax(axis=1)], 0),
        resolved,
    )
