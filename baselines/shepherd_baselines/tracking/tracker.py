"""The tracker: from unordered, incomplete detections to a list of known sheep."""

import math

import numpy as np

from shepherd_gym.compiler.jit import Array, Record, inline, kernel, on_demand
from shepherd_gym.compiler.lanes import LANES, Lanes, indices, load, where
from shepherd_gym.core.batch import HEADING_X, HEADING_Y, IDENTITY, Batch, X, Y, lane_rows
from shepherd_gym.core.parameters import pack
from shepherd_gym.core.scales import Scales
from shepherd_gym.kernels.blocking import slide
from shepherd_gym.kernels.measures import keep_least, least_slot, offsets, on_field
from shepherd_gym.kernels.motion import swap_sheep
from shepherd_gym.kernels.occlusion import behind_body
from shepherd_gym.kernels.plane import length, shorten
from shepherd_gym.kernels.sight import in_field_of_view, unobstructed

# Tracks begin with a flock's first rows. Then come each sheep's mark, its move in the last update,
# the doubt that it is still there, its detections in all, and its detection in this one, plus one.
MARK, MOVE_X, MOVE_Y, DOUBT, HITS, DETECTION, TRACK_ROWS = range(IDENTITY + 1, IDENTITY + 8)

DETECTED_MARK = HEADING_Y + 1
"""A detection is a position, a heading and this."""

CONFIRMED = 2
"""The hits after which a track is no false detection."""

_PACES_TRIED = 7
_FASTEST = 1.2  # in the dog's top speed
_COMPANY = 0.25  # reaches over which hidden sheep go along with those that are seen
_MOST_DOUBT = 12
_SURE_SHARE = 0.9  # of the distance that a dog sees, within which it misses nothing

# For a sensor that errs. Lengths are the reaches that the dog could run meanwhile.
_PLACE_MEMORY, _VELOCITY_MEMORY = 0.03, 0.1
_LEAST_GAIN, _FASTEST_BELIEVED = 0.1, 2.0
_LONGEST_MISS, _FEWEST_MISSES, _UNCONFIRMED_MISSES = 0.15, 4, 3


class Tracker:
    """The sheep that the first dog of each env knows, in the first `counts` slots of `tracks`.

    `sights` are the limits of its sight, and `noise` the deviation of a detected position.

    A sensor that `errs` gives no headings, misses sheep in plain view, and sees some that are not
    there. Its places are filtered, and a track's heading is then its velocity, in top speeds.
    One that is `in_order` detects every sheep, each always in the same row.
    """

    def __init__(
        self,
        envs: int,
        capacity: int,
        scales: Scales,
        sights: Array,
        noise: float = 0.0,
        errs: bool = False,
        in_order: bool = False,
    ) -> None:
        self.tracks, self.counts = lane_rows(envs, TRACK_ROWS, capacity), np.zeros(envs, np.int64)
        self.tracks[:, IDENTITY] = np.arange(self.tracks.shape[-1])
        self.sights = sights
        self._constants = pack(
            capacity=capacity,
            errs=errs,
            in_order=in_order,
            reach=float(scales.reach),
            company=_COMPANY * float(scales.reach),
            slack=float(scales.spacing) / 2 + 3 * noise,
        )

    def update(
        self, batch: Batch, detections: Array, found: Array, horizons: Array, runs: Array
    ) -> None:
        """Take in the first `found` of each env's (envs, rows, 5) detections; -1 skips the env.

        `batch` holds the dog and the obstacles. No sheep nearer than `horizons` was left out for
        lack of room, and `runs` is how far the dog could have gone since the last update.
        """
        scratch = np.empty(detections.shape[1], np.int64), np.empty(detections.shape[1])
        seen = detections, found, horizons, runs
        world = batch.episodes, batch.dogs, batch.obstacles
        _update(*world, *seen, self.sights, self._constants, self.tracks, self.counts, *scratch)


@kernel
def _update(
    episodes: Array,
    dogs: Array,
    obstacles: Array,
    detections: Array,
    found: Array,
    horizons: Array,
    runs: Array,
    sights: Array,
    constants: Array,
    all_tracks: Array,
    counts: Array,
    slots: Array,
    gaps: Array,
) -> None:
    rule = constants[0]
    for env in range(len(episodes)):
        if found[env] < 0:
            continue
        episode, tracks, count = episodes[env], all_tracks[env], counts[env]
        seen, dog = detections[env, : found[env]], dogs[env, 0]
        tracks[DETECTION] = 0.0
        if rule.errs:
            _filter(tracks, count, seen, runs[env], rule, slots, gaps)
        elif rule.in_order and count == len(seen):
            for slot in range(count):
                slots[slot] = slot
                _pair(tracks, slot, seen, slot)
        else:
            pace = _common_pace(tracks, count, seen, _FASTEST * runs[env])
            _match(tracks, count, seen, pace, rule.slack + 0.5 * runs[env], slots, gaps)
        for slot in range(count - 1, -1, -1):
            if not tracks[DETECTION, slot]:
                alone = _carry(episode, obstacles[env], tracks, slot, seen, slots, rule.company)
                near = length(tracks[X, slot] - dog[X], tracks[Y, slot] - dog[Y]) < rule.reach
                tracks[DOUBT, slot] += alone and near and not rule.errs
        for slot in range(count - 1, -1, -1):
            if tracks[DETECTION, slot]:
                continue
            dx, dy = tracks[X, slot] - dog[X], tracks[Y, slot] - dog[Y]
            sure = length(dx, dy) < _SURE_SHARE * min(horizons[env], sights[0].reach) - rule.slack
            if rule.errs and tracks[HITS, slot] < CONFIRMED:
                tracks[DOUBT, slot] += (_MOST_DOUBT + 1) / _UNCONFIRMED_MISSES
            elif sure and _in_plain_view(episode, dog, obstacles[env], sights[0], seen, dx, dy):
                share = min(runs[env] / (_LONGEST_MISS * rule.reach), 1 / _FEWEST_MISSES)
                tracks[DOUBT, slot] += (_MOST_DOUBT + 1) * (share if rule.errs else 1.0)
            if tracks[DOUBT, slot] > _MOST_DOUBT:
                count -= 1
                swap_sheep(tracks, slot, count)
        counts[env] = _take_in(tracks, count, seen, slots, rule.capacity)


@inline
def _nearest_free(tracks: Array, count: int, x: float, y: float, mark: float) -> tuple[int, float]:
    """The nearest track that has no detection yet, and its distance. A mark of NaN fits any."""
    least: Lanes = math.inf
    slots = indices(0)
    for first in range(0, count, LANES):
        dx, dy = offsets(tracks, first, x, y)
        free = on_field(first, count) & (load(tracks[DETECTION], first) == 0.0)
        free &= ~(abs(load(tracks[MARK], first) - mark) > 0.5)
        least, slots = keep_least(least, slots, where(free, dx * dx + dy * dy, math.inf), first)
    slot, squared = least_slot(least, slots)
    return slot, math.sqrt(squared)


@inline
def _origin(tracks: Array, count: int, detection: Array, pace: float) -> tuple[int, float]:
    """`_nearest_free` to where a sheep stood, if it has come so far along its heading."""
    x, y = detection[X] - pace * detection[HEADING_X], detection[Y] - pace * detection[HEADING_Y]
    return _nearest_free(tracks, count, x, y, detection[DETECTED_MARK])


@inline
def _common_pace(tracks: Array, count: int, seen: Array, fastest: float) -> float:
    """The length of move that fits best. Sheep go further in a step than they stand apart."""
    best, least = 0.0, math.inf
    for tried in range(_PACES_TRIED if count else 0):
        pace, misfit = fastest * tried / (_PACES_TRIED - 1), 0.0
        for detection in seen:
            misfit += min(_origin(tracks, count, detection, pace)[1], fastest)
        if misfit < least:
            best, least = pace, misfit
    return best


@inline
def _match(
    tracks: Array, count: int, seen: Array, pace: float, gate: float, slots: Array, gaps: Array
) -> None:
    """Pair detections with tracks, the closest first. `slots` gets each one's track, or -1."""
    for index in range(len(seen)):
        slots[index], gaps[index] = _origin(tracks, count, seen[index], pace)
    while True:
        index, gap = -1, gate
        for other in range(len(seen)):
            if 0.0 <= gaps[other] < gap:
                index, gap = other, gaps[other]
        if index < 0:
            break
        slot = slots[index]
        if tracks[DETECTION, slot]:
            slots[index], gaps[index] = _origin(tracks, count, seen[index], pace)
        else:
            _pair(tracks, slot, seen, index)
            gaps[index] = -1.0
    for index in range(len(seen)):
        if gaps[index] >= 0.0:
            slots[index] = -1


@inline
def _pair(tracks: Array, slot: int, seen: Array, index: int) -> None:
    tracks[DETECTION, slot] = index + 1
    tracks[MOVE_X, slot] = seen[index, X] - tracks[X, slot]
    tracks[MOVE_Y, slot] = seen[index, Y] - tracks[Y, slot]


@on_demand
def _filter(
    tracks: Array, count: int, seen: Array, run: float, rule: Record, slots: Array, gaps: Array
) -> None:
    """Move each track on, match, and replace each detection by an alpha-beta filter's estimate."""
    for slot in range(count):
        tracks[X, slot] += run * tracks[HEADING_X, slot]
        tracks[Y, slot] += run * tracks[HEADING_Y, slot]
    _match(tracks, count, seen, 0.0, rule.slack + _FASTEST * run, slots, gaps)
    gain = max(_share_forgotten(run / (_PLACE_MEMORY * rule.reach)), _LEAST_GAIN)
    rate = _share_forgotten(run / (_VELOCITY_MEMORY * rule.reach)) / run if run else 0.0
    for index in range(len(seen)):
        slot, detection = slots[index], seen[index]
        if slot >= 0:
            dx, dy = gain * tracks[MOVE_X, slot], gain * tracks[MOVE_Y, slot]
            tracks[MOVE_X, slot], tracks[MOVE_Y, slot] = dx, dy
            detection[X], detection[Y] = tracks[X, slot] + dx, tracks[Y, slot] + dy
            x, y = tracks[HEADING_X, slot] + rate * dx, tracks[HEADING_Y, slot] + rate * dy
            detection[HEADING_X], detection[HEADING_Y] = shorten(x, y, _FASTEST_BELIEVED)


@inline
def _share_forgotten(memories: float) -> float:
    """Close to 1 − exp(−memories)."""
    return 1.0 - 1.0 / (1.0 + memories * (1.0 + memories * (0.5 + memories / 6)))


@inline
def _carry(
    episode: Record,
    obstacles: Array,
    tracks: Array,
    slot: int,
    seen: Array,
    slots: Array,
    company: float,
) -> bool:
    """Move a hidden sheep as its neighbours in sight have moved. Returns whether it has none."""
    x: float = np.float64(tracks[X, slot])
    y: float = np.float64(tracks[Y, slot])
    move_x = move_y = heading_x = heading_y = 0.0
    total = 0.1  # so that a sheep far from all of them stays
    for index in range(len(seen)):
        other = slots[index]
        if other >= 0:
            apart = length(tracks[X, other] - x, tracks[Y, other] - y) / company
            weight = 1.0 / (1.0 + apart**6)
            move_x, move_y = (
                move_x + weight * tracks[MOVE_X, other],
                move_y + weight * tracks[MOVE_Y, other],
            )
            heading_x += weight * seen[index, HEADING_X]
            heading_y += weight * seen[index, HEADING_Y]
            total += weight
    to_x, to_y = x + move_x / total, y + move_y / total
    if episode.num_obstacles:
        to_x, to_y = slide(obstacles, episode.num_obstacles, x, y, to_x, to_y)
    tracks[X, slot], tracks[Y, slot] = to_x, to_y
    tracks[MOVE_X, slot], tracks[MOVE_Y, slot] = to_x - x, to_y - y
    tracks[HEADING_X, slot], tracks[HEADING_Y, slot] = heading_x / total, heading_y / total
    return total < 0.2


@inline
def _in_plain_view(
    episode: Record, dog: Array, obstacles: Array, sight: Record, seen: Array, dx: float, dy: float
) -> bool:
    """Whether a sheep at this offset from the dog would have been detected."""
    if not in_field_of_view(dog, sight, dx, dy):
        return False
    for detection in seen:
        x, y = detection[X] - dog[X], detection[Y] - dog[Y]
        if x * x + y * y < dx * dx + dy * dy and behind_body(dx, dy, x, y, sight.body_radius):
            return False
    return unobstructed(episode, dog, obstacles, sight, dx, dy)


@inline
def _take_in(tracks: Array, count: int, seen: Array, slots: Array, capacity: int) -> int:
    """Write the detections to their tracks. Returns how many tracks there are then.

    One without a track gets a new one or, once all sheep are known, the nearest that is free.
    """
    for index in range(len(seen)):
        if slots[index] < 0:
            if count < capacity:
                slot, count = count, count + 1
                tracks[MARK, slot], tracks[HITS, slot] = math.nan, 0.0
            else:
                slot, _ = _nearest_free(tracks, count, seen[index, X], seen[index, Y], math.nan)
            tracks[DETECTION, slot] = index + 1
            tracks[MOVE_X, slot] = tracks[MOVE_Y, slot] = 0.0
    for slot in range(count):
        index = int(tracks[DETECTION, slot])
        if index:
            for row in range(IDENTITY):
                tracks[row, slot] = seen[index - 1, row]
            if not math.isnan(seen[index - 1, DETECTED_MARK]):
                tracks[MARK, slot] = seen[index - 1, DETECTED_MARK]
            tracks[DOUBT, slot], tracks[HITS, slot] = 0.0, min(tracks[HITS, slot] + 1.0, CONFIRMED)
    return count
