"""Every number that was fitted to pictures or to simulations, in one record. `bench/fit.py` fits them again.

docs/internals/tuning.md says how. None is part of the mark's format: a mark made under one tuning reads under
another.
"""

from __future__ import annotations

import math
from dataclasses import dataclass


@dataclass(frozen=True, kw_only=True)
class GainsAtPitch:
    """How the mark's amplitude is shared out in an image with `pitch` pixels for each grid sample."""

    pitch: float
    channels: tuple[float, ...]
    pilots: tuple[float, ...]  # by plane
    variance_floor: float  # without one, the game gives flat areas nothing
    evenness: float = 0.0  # from 0 to 1: how far a region that drowns the mark is raised towards the others
    finding: float = 1.0  # on the pilot's `wanted` and `worth`. Near a pitch of 3 the model overrates chroma.


@dataclass(frozen=True, kw_only=True)
class Ramp:
    """A gain that runs in a straight line between two values of some measure, and is level outside them."""

    between: tuple[float, float]
    gains: tuple[float, float]


@dataclass(frozen=True, kw_only=True)
class PowerTuning:
    """Where the mark goes. docs/internals/tuning.md says which values are fitted and which are chosen."""

    # A large image keeps its finest level and its chroma through most edits, and is hard to find in a crop.
    # A small one's stronger mark would show as grain in a sky, so its floor is lower.
    by_pitch: tuple[GainsAtPitch, ...] = (
        GainsAtPitch(
            pitch=0.7,
            channels=(0.292, 0.198, 0.954, 0.786, 1.01, 1.02, 0.22, 0.22),
            pilots=(0.27, 0.075),
            variance_floor=4.0,
        ),
        GainsAtPitch(
            pitch=1.25,
            channels=(0.295, 0.207, 0.995, 0.733, 0.949, 0.861, 0.21, 0.17),
            pilots=(0.225, 0.1),
            variance_floor=4.0,
        ),
        GainsAtPitch(
            pitch=3.0,
            channels=(1.11, 0.256, 0.84, 0.437, 0.845, 0.807, 0.5, 0.32),
            pilots=(0.276, 0.25),
            finding=1.18,
            variance_floor=12.0,
            evenness=0.9,
        ),
        GainsAtPitch(
            pitch=6.5,
            channels=(0.631, 0.236, 0.619, 0.485, 1.18, 1.26, 0.48, 0.27),
            pilots=(0.188, 0.196),
            variance_floor=12.0,
            evenness=0.9,
        ),
    )
    # In place of the large rows, for a picture that is mostly pure white or black. Theirs would show there.
    page_gains: GainsAtPitch = GainsAtPitch(
        pitch=3.0,
        channels=(0.286, 0.144, 0.765, 0.574, 1.09, 1.21, 0.15, 0.055),
        pilots=(0.165, 0.055),
        variance_floor=24.0,
    )
    # For the finest level, against its number of places.
    fine_boost: Ramp = Ramp(between=(2500, 12000), gains=(3.0, 0.85))
    # For luma's pilot, against the harmonic mean of the main level's variance.
    pilot_boost: Ramp = Ramp(between=(60, 200), gains=(1.0, 1.4))
    usual_bits: int = 112  # the message of an 8-byte payload, for which the gains hold
    pilot_load_exponent: float = -0.35  # the pilot's gain against the message's length
    # The game's two budgets: the attacker is taken to be about as careful as the marker.
    embedding_budget: float = 1.0
    attack_budget: float = 1.7
    # Luma's variance, close up, above which the mark fades as the reader's weight does.
    drowning_variance: float = 262.0
    # How much busier a place may count than its calmest spot. A choice from the table of `bench/halo.py`.
    halo_slack: float = 48.0


@dataclass(frozen=True, kw_only=True)
class VisibilityModel:
    """Predicts the points of SSIMULACRA2 that a mark costs."""

    weights: tuple[float, ...] = (2135.0, 716.0)  # by plane, of a squared error
    fading_strides: tuple[float, ...] = (16.0, 5.9)  # by plane, in pixels: finer levels fade from sight
    fading_order: float = 2.0  # how steeply they fade
    masking_variance: float = 4.84  # of pixels: a texture this busy halves the weight


@dataclass(frozen=True, kw_only=True)
class PlannedEdit:
    """A hard edit to plan for, as noise on a picture of at most `long_side` pixels."""

    name: str  # in `sidemark.edits`
    long_side: float
    noise: float  # variance on each pixel
    dead_zone: float  # the variance of a coefficient at which half the mark is rounded away
    worth: float  # the most visibility that surviving it may cost: a choice, like the budget
    is_small_copy: bool = False  # the coarse layer takes this edit over, in a picture that has one


@dataclass(frozen=True, kw_only=True)
class MarginModel:
    """Predicts the margin that a mark will have after the planned edits."""

    edits: tuple[PlannedEdit, ...] = (
        PlannedEdit(name="jpeg30", long_side=math.inf, noise=53.6, dead_zone=0.954, worth=22.0),
        PlannedEdit(name="webp50", long_side=math.inf, noise=18.9, dead_zone=45.7, worth=16.0),
        PlannedEdit(
            name="thumb320", long_side=320, noise=3.28, dead_zone=0.0497, worth=18.3, is_small_copy=True
        ),
    )
    host_share: float = 0.684  # of the host's power, that still acts as noise
    calm_variance: float = 3.94  # a place this busy is worth half as much as a flat one
    own_variance: float = 0.00599  # what lifts a flat place's coefficients: the mark itself
    noisy_period: float = 3.09  # pixels: a codec's noise has doubled at this fineness
    diagonal_fineness: float = 1.39  # how much finer a codec finds a level's diagonal band than the others


@dataclass(frozen=True, kw_only=True)
class VisibilityBudget:
    """The points of SSIMULACRA2 that a mark may cost. These are a choice of trade-off, and no fit."""

    at_threshold: float = 18.0  # at a predicted margin of 0 dB
    per_db: float = 1.5  # less, for each dB of margin
    least: float = 12.8
    # On the least, against the pitch: a large picture gives more of the budget to its coarse layer.
    large_share: Ramp = Ramp(between=(1.5, 3.0), gains=(1.0, 0.85))
    usual: float = 14.0  # the first guess
    most: float = 20.0  # after making up for what a codec took
    good_share: float = 0.8  # if this much of the mark is left, its loss is not worth another round
    wiped_share: float = 0.3  # a level of chroma with less left than this is given up
    lone_pilot_gain: float = 1.2  # for luma's pilot, once chroma's is given up
    # A picture with no calm part hides what is left of chroma, and its payload fails before its pilot does.
    busy: float = 200.0  # the harmonic mean of the main level's variance
    busy_make_up: float = 1.2
    lowest_psnr: float = 35.0  # for pictures so busy that the visibility model would allow anything
    make_up_exponent: float = 0.2  # 1 would make up a loss in full, but a stronger mark also loses less
    clipping_exponent: float = 0.4  # the same for clipping alone: what is clipped off cannot be seen


@dataclass(frozen=True, kw_only=True)
class PilotTuning:
    """Keeps the mark findable. A score is luma's pilot over the whole picture, in deviations of chance."""

    score_factor: float = 1.05  # the search's score, over the one that is predicted from the host
    # The rest are choices. A crop to 5% has a fifth of the score, and the search needs about 8.
    wanted: float = 37.0
    highest_gain: float = 2.0  # on the pilot, at the cost of the payload
    gain_exponent: float = 0.7  # 1 would make up all that is missing that way
    ample: float = 3.5  # times the wanted score. Above that, the pilot gives power to the payload.
    lowest_gain: float = 0.8  # a codec's noise does not depend on the host, so the pilot must stay above it
    worth: float = 16.5  # the most visibility that the rest of it may cost
    lowest_share: float = 0.7  # of the planned score. If the output has less, the pilot is raised.
    highest_make_up: float = 1.5
    least: float = 16.0  # of both planes together. Under it there is a warning.


@dataclass(frozen=True, kw_only=True)
class CoarseTuning:
    """The coarse layer. A move is its RMS change in levels, if that were spread evenly over the square."""

    share: float = 0.55  # of the way to the lattice
    # Its mask: (the miniature's local variance + a floor) ** an exponent. Reaches are in its samples.
    variance_reach: float = 1.19
    variance_floor: float = 47.2
    mask_exponent: float = 0.7
    mask_reach: float = 1.8
    # Predicts the points of SSIMULACRA2 that it adds.
    weight: float = 4670.0
    masking_variance: float = 144.0  # a place this busy halves the weight
    fading_side: float = 2520.0  # pixels: in a square this large, the layer is so broad that it counts half
    fading_order: float = 2.05
    # The rest are choices.
    points: float = 1.03  # its part of the budget, besides what the fine layer no longer spends on thumbnails
    # A large picture that fails a thumbnail by far is hard to read after a camera too. So its fine layer
    # still plans for the thumbnail, less this many dB, against the pitch.
    relief: Ramp = Ramp(between=(1.5, 2.5), gains=(20.0, 7.5))
    longest_move: float = 0.65
    # A large picture's fine layer reads from no thumbnail, so this one may cost more to reach a useful move.
    useful_move: float = 0.55
    most_points: Ramp = Ramp(between=(1.5, 3.0), gains=(0.0, 3.5))  # against the pitch
    # At a given PSNR its part grows with the message's length, up to this many times.
    heaviest_load: float = 3.0
    largest_share: float = 0.35  # of the squared error, at a given PSNR
    shortest_move: float = 0.13  # a fainter layer would outlast no edit that the fine one does not
    flat_gain: float = 0.75  # the band's weights reach this only where it holds about one level of picture
    least_opaque_share: float = 0.25


@dataclass(frozen=True, kw_only=True)
class AimTuning:
    """What the informed embedder expects of the way to the reader."""

    noise: float = 15.0  # on each coefficient: that of a moderate JPEG
    hedge: float = 0.2  # the share of the host that an edit brings back, by changing the reader's weights
    slope: float = 0.75  # the reader's weight falls as a coefficient grows: this share of a change arrives
    # A channel's weight in the choice of codeword. The finest level and chroma are the first that edits
    # remove.
    votes: tuple[float, ...] = (0.2, 0.1, 1.0, 1.0, 1.0, 1.0, 0.2, 0.2)
    lean: float = 1.4  # the host's lean towards a codeword outlasts compression better than the mark does


@dataclass(frozen=True, kw_only=True)
class ReadingTuning:
    """How the reader weighs what it sees."""

    # A coefficient's weight is (its local variance + the plane's floor) ** exponent.
    variance_floors: tuple[float, ...] = (12.0, 2.5)
    variance_exponent: float = -0.85
    # Luma's law for a second set of weights at a mark that shows but cannot be read. The marker cancels the
    # host under the first law, but after heavy compression little of that is left, and another does better.
    second_floor: float = 59.0
    second_exponent: float = -1.0  # a choice: the steepest that the core takes
    # What each channel is worth after compression, after shrinking, and after an edit that loses no detail.
    weightings: tuple[tuple[float, ...], ...] = (
        (0.25, 0.08, 1.0, 0.6, 0.55, 0.45, 0.10, 0.10),
        (0.00, 0.00, 0.6, 0.2, 1.00, 0.80, 0.05, 0.05),
        (0.35, 0.25, 0.6, 0.5, 0.35, 0.35, 0.80, 0.40),
    )
    own_power: float = 0.4  # what a channel's power counts for, beside its agreement with the others
    reweighting_rounds: int = 2  # a choice of cost: each is one more pass of the decoder


@dataclass(frozen=True, kw_only=True)
class SearchTuning:
    """What the search follows up, in deviations of chance. A lower value finds more, and takes longer."""

    # Of a seed: to be tracked by the deep search, to be tracked by the normal one, and to be read at once.
    faint_seed: float = 5.12
    likely_seed: float = 5.73
    clear_seed: float = 6.11
    pooled_power: float = 4.96  # of many tiles together, for their phases to be tested
    # Of a track: to be kept after a faint seed, and to be read at once.
    hopeless_faint_track: float = 6.26
    strong_track: float = 7.39
    # The rest are choices.
    hopeless_track: float = 5.0  # after a likely seed. Fitting a warp to noise reaches about this.
    clear_place: float = 7.0  # of a track or a seed, for a mark that does not read there to be whitened
    flip: float = 3.5  # it is one of only 24 guesses
    sibling: float = 4.7  # with the linear map known, only the shifts are guessed
    hopeless_piece: float = 3.6


@dataclass(frozen=True, kw_only=True)
class ThresholdModel:
    """Predicts the signal-to-noise ratio of a symbol at which the list decoder reads half of all messages."""

    # Each term is in dB above Shannon's limit for the code's rate. The limit is for reading every one of
    # many long messages, so half of all short messages can be read a little below it.
    offset: float = -0.252  # for a message of 112 bits with no index bits
    per_doubling: float = 0.527  # of the message's length
    per_doubling_squared: float = -0.0392
    short_list: float = 0.134  # the reader lists fewer words of a code that has index bits
    puncturing: float = 1.46  # times the index bits for each symbol

    def needed_snr(self, message_bits: int, index_bits: int, length: int) -> float:
        limit = 2 ** (2 * (message_bits + index_bits) / length) - 1
        doublings = math.log2(message_bits / 112)
        gap = self.offset + self.per_doubling * doublings + self.per_doubling_squared * doublings**2
        gap += self.short_list * (index_bits > 0) + self.puncturing * index_bits / length
        return float(limit * 10 ** (gap / 10))


@dataclass(frozen=True, kw_only=True)
class VideoTuning:
    """How a video's mark differs from a picture's. `bench/video_tuning.py` compares the alternatives."""

    # A codec keeps nothing of the finest level, or of chroma. Frames add up, so the pilot can be weaker.
    gains: GainsAtPitch = GainsAtPitch(
        pitch=1.0,
        channels=(0.0, 0.0, 1.0, 0.5, 1.0, 0.9, 0.0, 0.0),
        pilots=(0.16, 0.0),
        variance_floor=100.0,
    )
    fine_boost: Ramp = Ramp(between=(0, 1), gains=(1.0, 1.0))
    visibility: float = 20.0  # as `VisibilityBudget.usual`
    lowest_psnr: float = 44.1  # of luma
    # Mean differences of two frames' thumbnails, in levels.
    drift: float = 1.5  # from the planned frame, which calls for a new plan
    cut: float = 25.0  # from the frame before, at which the mark jumps
    # On the visibility, against the difference from the frame before: a codec predicts a mark away in motion.
    motion_boost: Ramp = Ramp(between=(1.0, 4.0), gains=(0.9, 1.5))
    # The mark follows the picture where this share of it moves as one, from this many pixels a frame.
    pan_share: float = 0.15
    slowest_pan: float = 0.4
    hides_jump: float = 1.0  # the difference from the frame before at which the grid may go back to its place
    moved_pilot: float = 0.2  # in place of luma's gain above, once the grid has moved
    # The same against the difference from the frame before: frames that are alike gain little by adding up.
    still_pilot: Ramp = Ramp(between=(1.0, 2.0), gains=(0.22, 0.16))
    shortest_plan: float = 0.1  # seconds
    fade: float = 0.12  # the time constant, in seconds, with which a new plan takes over


@dataclass(frozen=True, kw_only=True)
class TintTuning:
    """The mark of a document's page. Opacities are in 255ths. `bench/tint.py` compares the alternatives."""

    # A viewer shows a page at about the grid's size or twice that, which blurs the finest level away.
    gains: GainsAtPitch = GainsAtPitch(
        pitch=1.0, channels=(0.0, 0.0, 1.0, 0.7, 1.0, 0.9, 0.0, 0.0), pilots=(0.25, 0.0), variance_floor=100.0
    )
    paper: float = 4.0  # the opacity on a calm page
    noise: float = 8.0  # on each coefficient: that of a screenshot saved as a JPEG
    # The opacity makes up for less calm than this: in the whole page for a camera, and in any third of it.
    calm_enough: tuple[float, float] = (0.17, 0.06)
    most_for_a_part: float = 8.0  # since the page's calm parts would show more
    most: float = 32.0
    # A gain against the side, in points, of a square with the page's area. A label is shown in few pixels.
    on_small: Ramp = Ramp(between=(130, 200), gains=(2.0, 1.0))
    # A camera crushes blacks. This is a gain on `paper`, against the share of the page under `dark_level`.
    on_black: Ramp = Ramp(between=(0.4, 0.7), gains=(1.0, 1.5))
    dark_level: float = 24.0
    # White sinks by this many levels, so that 2% more brightness leaves some of the grain.
    white_depth: float = 4.0
    white_share: float = 0.3  # of the page, from which that is done
    load_exponent: float = 0.45  # the opacity against the message's length


@dataclass(frozen=True, kw_only=True)
class Tuning:
    power: PowerTuning = PowerTuning()
    visibility: VisibilityModel = VisibilityModel()
    margin: MarginModel = MarginModel()
    budget: VisibilityBudget = VisibilityBudget()
    pilot: PilotTuning = PilotTuning()
    coarse: CoarseTuning = CoarseTuning()
    aim: AimTuning = AimTuning()
    reading: ReadingTuning = ReadingTuning()
    search: SearchTuning = SearchTuning()
    threshold: ThresholdModel = ThresholdModel()
    video: VideoTuning = VideoTuning()
    tint: TintTuning = TintTuning()


TUNING = Tuning()
