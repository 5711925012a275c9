"""The policy, in NumPy: a perceptron that carries noise to a chunk of actions along a flow."""

import itertools
import zipfile
import zlib
from dataclasses import dataclass
from pathlib import Path
from typing import BinaryIO, NamedTuple

import numpy as np
from scipy.special import expit

from xsafe_ros.cli.eval.learned.world import GRIPPER, OBSERVATION_SIZE
from xsafe_ros.cli.eval.policy import CHUNK_LENGTH
from xsafe_ros.cli.eval.xarm import HAND
from xsafe_ros.errors import InputError

DOF = len(HAND.joints)
CHUNK_SIZE = CHUNK_LENGTH * (DOF + 1)
# Of each layer. The input is an observation, a noisy chunk and the flow's time.
WIDTHS = (OBSERVATION_SIZE + CHUNK_SIZE + 1, 256, 256, 256, CHUNK_SIZE)
_FLOW_STEPS = 5
_MAX_BYTES = 10**7  # unpacked; over ten times what the weights take


class Scale(NamedTuple):
    """Takes the demonstrations' numbers to a mean of 0 and a deviation of 1, and back."""

    mean: np.ndarray
    deviation: np.ndarray

    @classmethod
    def of(cls, rows: np.ndarray) -> "Scale":
        return cls(rows.mean(axis=0), np.maximum(rows.std(axis=0), 1e-4))

    def apply(self, values: np.ndarray) -> np.ndarray:
        return (values - self.mean) / self.deviation

    def undo(self, values: np.ndarray) -> np.ndarray:
        return values * self.deviation + self.mean


def origin(observation: np.ndarray) -> np.ndarray:
    """What actions are learned relative to: the arm's measured pose, and 0 for the gripper."""
    return np.append(observation[:DOF], 0.0)


@dataclass(frozen=True)
class FlowPolicy:
    """The network predicts where the flow ends, which a small one learns faster than its velocity.

    Attributes:
        layers: Each a matrix (outputs, inputs + 1), whose last column is the bias.
    """

    observations: Scale
    actions: Scale
    layers: list[np.ndarray]

    def chunk(self, observation: np.ndarray, random: np.random.Generator) -> np.ndarray:
        """(CHUNK_LENGTH, DOF + 1) positions; the last is the gripper's, open or closed."""
        seen, sample = self.observations.apply(observation), random.normal(size=CHUNK_SIZE)
        for step in range(_FLOW_STEPS):  # Euler's method, on straight paths
            end = self.predict(np.concatenate([seen, sample, [step / _FLOW_STEPS]]))
            sample += (end - sample) / (_FLOW_STEPS - step)
        points = self.actions.undo(sample).reshape(CHUNK_LENGTH, -1) + origin(observation)
        opened, closed = HAND.opened[GRIPPER], HAND.closed[GRIPPER]
        points[:, DOF] = np.where(points[:, DOF] > (opened + closed) / 2, closed, opened)
        return points

    def predict(self, values: np.ndarray) -> np.ndarray:
        for layer in self.layers:
            values = layer @ np.append(values, 1.0).astype(layer.dtype)
            if layer is not self.layers[-1]:
                values = values * expit(values)  # SiLU
        return values

    @property
    def fingerprint(self) -> str:
        """Tells the episodes of one policy from another's in a file of results."""
        return f"{zlib.crc32(b''.join(array.tobytes() for array in self._arrays())):08x}"

    def save(self, file: BinaryIO) -> None:
        np.savez(file, *self._arrays())

    @classmethod
    def load(cls, path: Path) -> "FlowPolicy":
        """Read what `save` wrote, or raise InputError. The file holds numbers and no code."""
        try:
            arrays = _read_arrays(path)
        except Exception as error:  # a damaged archive raises a dozen kinds
            raise InputError(f"'{path}' is no policy from `xsafe train`: {error}") from None
        return cls(Scale(*arrays[0]), Scale(*arrays[1]), arrays[2:])

    def _arrays(self) -> list[np.ndarray]:
        return [np.array(self.observations), np.array(self.actions), *self.layers]


def _read_arrays(path: Path) -> list[np.ndarray]:
    with zipfile.ZipFile(path) as archive:
        if sum(entry.file_size for entry in archive.infolist()) > _MAX_BYTES:
            raise ValueError(f"it holds more than {_MAX_BYTES} bytes")
    with np.load(path, allow_pickle=False) as stored:
        arrays = list(stored.values())
    layers = [(after, before + 1) for before, after in itertools.pairwise(WIDTHS)]
    if [np.shape(array) for array in arrays] != [(2, OBSERVATION_SIZE), (2, CHUNK_SIZE), *layers]:
        raise ValueError("its arrays have other shapes")
    if not all(np.isfinite(array).all() for array in arrays) or arrays[0][1].min() <= 0:
        raise ValueError("it holds a number that is not finite, or a scale that is not positive")
    return arrays
