"""Bodies of net rock: labelled within each block, and followed from a well across the blocks' faces.

Two samples touch if they are one above the other, or in neighbouring traces and at most one sample apart, so that
a thin bed stays whole where it dips.
"""

from collections.abc import Callable, Mapping

import numpy as np
from scipy import ndimage

_TOUCHING = np.repeat(ndimage.generate_binary_structure(2, 1)[..., None], 3, axis=2)
FACES = {"north": (-1, 0), "south": (1, 0), "west": (0, -1), "east": (0, 1)}
"""The step to the block beyond each."""
_OPPOSITE = {"north": "south", "south": "north", "west": "east", "east": "west"}

Place = tuple[int, int]


def labelled(is_net: np.ndarray) -> tuple[np.ndarray, int]:
    """[inlines, crosslines, time] the body of each sample, from 1, or 0; and how many bodies there are."""
    return ndimage.label(is_net, _TOUCHING)


def on_faces(labels: np.ndarray, realisation: int, first_sample: int) -> dict[str, np.ndarray]:
    """For each face, [2, samples]: a key for the realisation and the place of each net sample on it, and its body."""
    found = {}
    for name, face in zip(FACES, (labels[0], labels[-1], labels[:, 0], labels[:, -1]), strict=True):
        trace, sample = np.nonzero(face)
        found[name] = np.array(
            [(realisation << 40) + (trace << 20) + sample + first_sample + 1, face[trace, sample]]
        )
    return found


def connected(
    seeds: Mapping[Place, np.ndarray], face_of: Callable[[Place, str], np.ndarray]
) -> dict[Place, np.ndarray]:
    """The bodies of each block that are joined to the `seeds`. `face_of` gives `on_faces`, or an empty array.

    Only the faces of two blocks are in memory at once.
    """
    found = {place: np.unique(bodies) for place, bodies in seeds.items() if len(bodies)}
    waiting = dict(found)
    while waiting:
        fresh = waiting.pop(place := next(iter(waiting)))
        for name, (down, across) in FACES.items():
            beyond = place[0] + down, place[1] + across
            own = face_of(place, name)
            if not own.size or not len(keys := own[0, np.isin(own[1], fresh)]):
                continue
            if not (other := face_of(beyond, _OPPOSITE[name])).size:
                continue
            met = other[1, np.isin(other[0], np.concatenate([keys - 1, keys, keys + 1]))]
            if len(met := np.setdiff1d(met, found.get(beyond, met[:0]))):
                found[beyond] = np.union1d(found.get(beyond, met), met)
                waiting[beyond] = np.union1d(waiting.get(beyond, met), met)
    return found
