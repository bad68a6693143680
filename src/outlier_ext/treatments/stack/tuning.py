"""The constants behind the stack and the recommended cap, each with its reason."""

from __future__ import annotations

from dataclasses import dataclass


@dataclass(frozen=True)
class Tuning:
    """A constant stays only if losing it hurts. `benchmarks/real.py --without` measures that."""

    # Gross errors are held against a lognormal line through this quantile, which lies below them
    # while they are under one sample in twenty.
    line_top: float = 0.95
    # Its slope is the steeper of two, over these shares of the samples just below. The short span
    # follows a tail that is heavier than lognormal, and the long one steadies it.
    line_spans: tuple[float, float] = (0.05, 0.45)
    # Two real lone nuggets seldom both reach the first of these multiples of the line, nor does any
    # real sample reach the second.
    lone_error: float = 12.0
    any_error: float = 30.0
    # Beside an error, the bar comes down to this.
    lesser_error: float = 3.0
    # A sample is alone at this many times the median of so many nearest samples.
    alone: float = 10.0
    neighbours: int = 6
    # At this many times it is a spike. Real gold has those, so a spike is an error only if it holds
    # this share of the metal, or if there are fewer than so many spikes for each sure error.
    spike: float = 50.0
    spike_metal: float = 0.2
    spikes_to_an_error: int = 2
    # Spikes that outnumber the other lone samples are errors if together they hold this share.
    spikes_metal: float = 1 / 3
    # Of the real holes that we know to be rich throughout, one has 25 times its neighbours' median.
    hole_error: float = 30.0

    # The bound. It starts from this quantile, and below so many samples, so that none can set it.
    bound_quantile: float = 0.99
    bound_samples: int = 3
    # Above that, a sample may spread this share of the metal, over the root of the sample count.
    # More would make it most of the error of a mean (Ionides's bound for importance sampling).
    spread_metal: float = 0.7
    # It keeps up to this much more near itself, on the same scale, at this share of its kriging
    # weight. With none, gold loses much of its metal; with all, the map is as noisy as kriging's.
    local_metal: float = 2.0
    local_share: float = 0.6

    # Each member also works on the grades capped here, which says where the high grades lie
    # without saying how high. Further caps gain nothing.
    member_cap: float | None = 0.9

    # Grade falls as this power of the distance from the drilling, give or take so much, before the
    # left-out holes are heard. Holes are aimed at the grade. A survey's sites are not.
    sparse_power: float = -0.25
    sparse_deviation: float = 0.15

    # Samples are drillholes if there are so many holes, with over so many samples on average.
    fewest_holes: int = 4
    samples_in_a_hole: int = 8

    # The forest. Each tree lacks one part of the holes, on which it can therefore be tried. A cell
    # is cut by the best of a few random planes that leave enough samples on each side.
    trees: int = 72
    tree_parts: int = 6
    planes_tried: int = 6  # At most 8, which are tried side by side.
    fewest_in_a_cell: int = 20

    # Sharp kriging follows a survey's hot spots: few neighbours, and hardly a nugget.
    sharp_samples: int = 12
    sharp_nugget: float = 0.05

    # The recommended cap starts at the first quantile, and never goes below the second, where it
    # would no longer cut a tail but smooth the map.
    usual_cap: float = 0.995
    lowest_cap: float = 0.975
    # Errors on left-out holes that differ by less than this share cannot be told apart.
    tie: float = 0.01
    # The restriction that a recipe may add: from the lowest cap's grade, beyond so many times the
    # distance between holes. Left-out holes cannot judge a shorter radius.
    restriction_radius: float = 2.0


TUNING = Tuning()
