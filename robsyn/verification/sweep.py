"""Scores every numbered member of a family, a chunk at a time."""

from collections.abc import Collection
from contextlib import closing
from dataclasses import dataclass, replace
from functools import partial
from typing import Any

import numpy as np

from robsyn.errors import RunTooLong
from robsyn.loops.scores import badness
from robsyn.models.families.family import Family
from robsyn.support.arrays import Array
from robsyn.support.deadline import Deadline
from robsyn.support.parallel import ordered_map
from robsyn.support.progress import track
from robsyn.verification.scorers import Scorer


@dataclass(frozen=True)
class Tried:
    """The plants that were scored: the first `numbered` members, and then those at `extra` points."""

    family: Family
    numbered: int
    extra: Array
    scores: dict[str, Array]
    seed: int
    searched: bool = False
    # Whether the members that are worst in frequency were scored too.
    in_frequency: bool = False

    def __len__(self) -> int:
        return self.numbered + len(self.extra)

    def points(self, start: int, stop: int) -> Array:
        numbered = (
            self.family.points(start, min(stop, self.numbered), self.seed) if start < self.numbered else self.extra[:0]
        )
        extra = self.extra[max(start - self.numbered, 0) : max(stop - self.numbered, 0)]
        return np.vstack([numbered, extra]) if len(extra) else numbered

    def point(self, index: int) -> Array:
        return self.points(index, index + 1)[0]

    def worst(self, name: str) -> int:
        """Which plant has the worst value of a score."""
        return int(badness(name, self.scores[name]).argmax())

    def label(self, index: int) -> str:
        return self.family.label(index) if index < self.numbered else f"interior {index - self.numbered}"

    def extended(self, points: Array, scores: dict[str, Array]) -> "Tried":
        """With more plants. It takes over the columns one by one, as a copy of them all could be large."""
        columns = {name: np.concatenate([self.scores.pop(name), scores[name]]) for name in list(self.scores)}
        return replace(self, extra=np.vstack([self.extra, points]), scores=columns)

    @property
    def description(self) -> str:
        text = self.family.description
        if self.numbered < self.family.size:
            text = f"only the first {self.numbered:,} among {text}, as the time limit ended the sweep"
        text += f", and {len(self.extra)} from inside the family" if len(self.extra) else ""
        return text + ", with the worst in frequency" * self.in_frequency


def sweep(scorer: Scorer, names: Collection[str], executor: Any, deadline: Deadline, seed: int) -> Tried:
    """Chunks depend on the family alone, so the scores are the same for any number of workers."""
    family, size = scorer.family, scorer.chunk
    starts = range(0, family.size, size)
    ranges = ((start, min(start + size, family.size), deadline.share().time_limit) for start in starts)
    scores, done = {name: np.empty(family.size) for name in names}, 0
    work = partial(_score_range, scorer, tuple(names), seed)
    with closing(ordered_map(work, ranges, executor)) as chunks:
        for chunk in track(chunks, "Scoring plants", len(starts)):
            for name, values in chunk.items():
                scores[name][done : done + len(values)] = values
            done += len(values)
            # A short chunk is the last, or one whose runs met their own time limit.
            if len(values) < size or deadline.expired:
                break
    return Tried(family, done, np.empty((0, len(family.names))), {name: scores[name][:done] for name in names}, seed)


def _score_range(scorer: Scorer, names: tuple[str, ...], seed: int, task: tuple[int, int, float]) -> dict[str, Array]:
    """A task is a range of members, and the seconds that were left when it was handed out."""
    start, stop, seconds = task
    try:
        return scorer.within(seconds)(scorer.family.points(start, stop, seed), names)
    except RunTooLong:
        if not start or seconds == np.inf:
            raise
        return dict.fromkeys(names, np.empty(0))
