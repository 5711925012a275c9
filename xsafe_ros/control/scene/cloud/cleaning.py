"""Takes noise and flying pixels out of an image of ranges, in which 0 is no return.

A flying pixel straddles an outline, and so has a range between those of its two sides. It always
has a nearer neighbour, unless that one gave no return. A thin rod has none, or only its own
next pixel, and so it stays.
"""

import numpy as np

from xsafe_ros.collision.jit import entry, f32, i64, inlined, kernel

_BUMP = 5.0  # standard deviations of the noise, below which a bump is smoothed
_LEAST_JUMP = 0.02  # m
_BORDER = 2  # pixels that the kernels look beyond one
_COMPANY = 4  # pixels of about one range, among 5x5, that make a thing real
_SOUND, _BLURRED, _FLYING = range(3)
_THIN, _ROD_STEP = 5, 3.0  # pixels among 5x5, and jumps between two, of a rod that points away
_EVEN = 0.3  # share by which two steps along one steep surface may differ


def least_jump(noise: float) -> float:
    """The step between neighbours that makes an outline."""
    return max(_BUMP * noise, _LEAST_JUMP)


def clean(ranges: np.ndarray, noise: float) -> tuple[np.ndarray, np.ndarray]:
    """The smoothed ranges, and the least that each pixel may have flown from.

    A flying pixel gets the range 0. One that may have flown, but may as well lie on a slope, on a
    rod or behind a gap, is blurred, and gets a negative one.
    """
    kept, free = np.empty_like(ranges), np.empty_like(ranges)
    _clean(np.pad(ranges, _BORDER), f32(_BUMP * noise), f32(least_jump(noise)), kept, free)
    return kept, free


@inlined
def _pair(a: float, b: float, centre: float, bump: float) -> tuple[float, float]:
    """The sum and the count of two opposite neighbours, if they lie on the centre's surface."""
    fits = (a > 0) & (b > 0) & (abs(a - centre) < bump) & (abs(b - centre) < bump)
    return (a + b, f32(2)) if fits else (f32(0), f32(0))


@inlined
def _wider(most: float, a: float, centre: float, b: float) -> float:
    a, b = a if a > 0 else centre, b if b > 0 else centre
    spread = (abs(a - centre) + abs(b - centre) + abs(a - b)) * f32(0.5)
    return spread if spread > most else most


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


@inlined
def _leaves_hole(a: float, centre: float, b: float) -> bool:
    return ((a == 0) & (b > centre)) | ((b == 0) & (a > centre))


@kernel
def _blur_row(up: np.ndarray, row: np.ndarray, down: np.ndarray, out: np.ndarray) -> None:
    """Mark the pixels that may have flown from a neighbour which gave no return."""
    for at in range(len(out)):
        centre = row[at + 2]
        blurred = (
            _leaves_hole(row[at + 1], centre, row[at + 3])
            | _leaves_hole(up[at + 2], centre, down[at + 2])
            | _leaves_hole(up[at + 1], centre, down[at + 3])
            | _leaves_hole(up[at + 3], centre, down[at + 1])
        )
        out[at] = -out[at] if blurred else out[at]


@kernel
def _spread_row(up: np.ndarray, row: np.ndarray, down: np.ndarray, out: np.ndarray) -> None:
    """The most by which two ranges on a line through each pixel differ."""
    for at in range(len(out)):
        centre = row[at + 2]
        most = _wider(f32(0), row[at + 1], centre, row[at + 3])
        most = _wider(most, up[at + 2], centre, down[at + 2])
        most = _wider(most, up[at + 1], centre, down[at + 3])
        out[at] = _wider(most, up[at + 3], centre, down[at + 1])


@inlined
def _goes_on(step: float, near: float, far: float) -> bool:
    return near > 0 and abs(far - near - step) < _EVEN * step


@kernel
def _is_adrift(image: np.ndarray, row: int, column: int, jump: float) -> bool:
    """Whether a pixel has little company, and a hole or something nearer to have flown from."""
    count, has_source = 0, False
    for r in range(row - _BORDER, row + _BORDER + 1):
        for c in range(column - _BORDER, column + _BORDER + 1):
            count += abs(image[r, c] - image[row, column]) <= jump
            has_source |= image[r, c] < image[row, column] - jump
    return has_source and count < _COMPANY


@kernel
def _nearest_return(image: np.ndarray, row: int, column: int, within: int) -> float:
    least = image[row, column]
    for r in range(row - within, row + within + 1):
        for c in range(column - within, column + within + 1):
            least = image[r, c] if 0 < image[r, c] < least else least
    return least


@inlined
def _is_slope(image: np.ndarray, row: int, column: int, down: int, right: int) -> bool:
    """Whether the step up to a pixel is one of several along a steep surface."""
    before, near = image[row - 2 * down, column - 2 * right], image[row - down, column - right]
    far, after = image[row + down, column + right], image[row + 2 * down, column + 2 * right]
    centre = image[row, column]
    return _goes_on(centre - near, before, near) or (
        _goes_on(centre - near, centre, far) and _goes_on(far - centre, far, after)
    )


@kernel
def _is_receding_rod(image: np.ndarray, row: int, column: int, jump: float) -> bool:
    """Whether all that is nearer than a pixel is thin, and leads up to it in short steps.

    Before a background, a hole may be something that is too near to see.
    """
    centre, nearer, holes, behind = image[row, column], 0, 0, 0
    for r in range(row - _BORDER, row + _BORDER + 1):
        for c in range(column - _BORDER, column + _BORDER + 1):
            nearer += 0 < image[r, c] < centre - jump
            holes += image[r, c] == 0
            behind += image[r, c] > centre + jump
    is_thin = nearer + (holes if behind > _THIN else 0) <= _THIN
    return is_thin and centre - _nearest_return(image, row, column, i64(1)) < _ROD_STEP * jump


@kernel
def _verdict(image: np.ndarray, row: int, column: int, jump: float) -> int:
    centre, verdict = image[row, column], _SOUND
    on_outline = on_slope = False
    for down in range(-1, 2):
        for right in range(-1, 2):
            near, far = image[row - down, column - right], image[row + down, column + right]
            on_outline |= far > centre + jump
            if 0 < near < centre - jump:
                if _is_slope(image, row, column, down, right):
                    on_slope = True
                elif _is_receding_rod(image, row, column, jump):
                    return _BLURRED
                elif 0 < far < centre - jump:  # it may be seen through a gap
                    on_outline, verdict = True, _BLURRED
                else:
                    return _FLYING
            if 0 < near < centre < far and far - near > jump:
                verdict = _BLURRED
    if on_outline and not on_slope and _is_adrift(image, row, column, jump):
        return _FLYING
    return verdict


@entry
def _clean(image: np.ndarray, bump: float, jump: float, kept: np.ndarray, free: np.ndarray) -> None:
    for row in range(kept.shape[0]):
        up, level, down = image[row + 1], image[row + 2], image[row + 3]
        _smooth_row(up, level, down, bump, kept[row])
        _spread_row(up, level, down, free[row])
        _blur_row(up, level, down, kept[row])
        for column in range(kept.shape[1]):
            uneven, length = free[row, column] > jump, abs(kept[row, column])
            free[row, column] = length
            if uneven and length:
                verdict = _verdict(image, row + _BORDER, column + _BORDER, jump)
                if verdict != _SOUND:
                    # One that only seems to be on a slope is mostly beside another that has flown.
                    within = i64(1 if verdict == _FLYING else _BORDER)
                    source = _nearest_return(image, row + _BORDER, column + _BORDER, within)
                    kept[row, column] = 0 if verdict == _FLYING else -length
                    free[row, column] = source
