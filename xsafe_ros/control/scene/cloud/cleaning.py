"""Takes noise and flying pixels out of an image of ranges, in which 0 is no return.

A flying pixel straddles an outline, and so has a range between those of its two sides. It always
has a nearer neighbour. A thin rod has none, and so it stays.
"""

import numpy as np

from xsafe_ros.collision.jit import entry, f32, inlined, kernel

_BUMP = 5.0  # standard deviations of the noise, below which a bump is smoothed
_LEAST_JUMP = 0.02  # m between neighbours that make an outline
_BORDER = 2  # pixels that the kernels look beyond one
_EVEN = 0.3  # share by which two steps along one steep surface may differ


def clean(ranges: np.ndarray, noise: float) -> tuple[np.ndarray, np.ndarray]:
    """The smoothed ranges, with 0 for a flying pixel; and how far each ray is surely free."""
    kept, free = np.empty_like(ranges), np.empty_like(ranges)
    bump = _BUMP * noise
    _clean(np.pad(ranges, _BORDER), f32(bump), f32(max(bump, _LEAST_JUMP)), kept, free)
    return kept, free


@inlined
def _pair(a: float, b: float, centre: float, bump: float) -> tuple[float, float]:
    """The sum and the count of two opposite neighbours, if they lie on the centre's surface."""
    fits = (a > 0) & (b > 0) & (abs(a + b - centre - centre) < bump + bump)
    return (a + b, f32(2)) if fits else (f32(0), f32(0))


@inlined
def _lesser(least: float, a: float, b: float) -> float:
    least = a if (a > 0) & (a < least) else least
    return b if (b > 0) & (b < least) else least


@kernel
def _smooth_row(
    up: np.ndarray, row: np.ndarray, down: np.ndarray, bump: float, out: np.ndarray
) -> None:
    """Opposite neighbours count in pairs, so that a slope keeps its place."""
    for at in range(len(out)):
        centre = row[at + 2]
        first, second = (
            _pair(row[at + 1], row[at + 3], centre, bump),
            _pair(up[at + 2], down[at + 2], centre, bump),
        )
        third, fourth = (
            _pair(up[at + 1], down[at + 3], centre, bump),
            _pair(up[at + 3], down[at + 1], centre, bump),
        )
        total = centre + first[0] + second[0] + third[0] + fourth[0]
        count = f32(1) + first[1] + second[1] + third[1] + fourth[1]
        out[at] = total / count if centre > 0 else f32(0)


@kernel
def _least_round(up: np.ndarray, row: np.ndarray, down: np.ndarray, out: np.ndarray) -> None:
    for at in range(len(out)):
        least = _lesser(row[at + 2], row[at + 1], row[at + 3])
        least = _lesser(least, up[at + 2], down[at + 2])
        least = _lesser(least, up[at + 1], down[at + 3])
        out[at] = _lesser(least, up[at + 3], down[at + 1])


@inlined
def _goes_on(step: float, near: float, far: float) -> bool:
    return near > 0 and abs(far - near - step) < _EVEN * step


@kernel
def _is_flying(image: np.ndarray, row: int, column: int, jump: float) -> bool:
    centre = image[row, column]
    for down in range(-1, 2):
        for right in range(-1, 2):
            near, far = image[row - down, column - right], image[row + down, column + right]
            step = centre - near
            if near == 0 or step <= jump or 0 < far < centre - jump:  # the last: seen in a gap
                continue
            before = image[row - 2 * down, column - 2 * right]
            after = image[row + 2 * down, column + 2 * right]
            is_slope = _goes_on(step, before, near) or (
                _goes_on(step, centre, far) and _goes_on(far - centre, far, after)
            )
            if not is_slope:
                return True
    return False


@entry
def _clean(image: np.ndarray, bump: float, jump: float, kept: np.ndarray, free: np.ndarray) -> None:
    for row in range(kept.shape[0]):
        up, level, down = image[row + 1], image[row + 2], image[row + 3]
        _smooth_row(up, level, down, bump, kept[row])
        _least_round(up, level, down, free[row])
        for column in range(kept.shape[1]):
            behind = level[column + _BORDER] - free[row, column] > jump
            if behind and _is_flying(image, row + _BORDER, column + _BORDER, jump):
                kept[row, column] = 0  # and its ray is free as far as its nearest neighbour's
            else:
                free[row, column] = kept[row, column]
