"""The layout for sound that is encoded again. Mixing down drops the bass channel, so it is avoided."""

from __future__ import annotations

import av

_LAYOUTS = ("mono", "stereo", "3.0", "4.0", "quad", "5.0", "5.1", "6.1", "7.1")  # the smallest first
_NOT_IN_OPUS = "4.0"
_DOWNMIXED = {"DL": "FL", "DR": "FR"}
_SURROUNDS = {"SL": "BL", "SR": "BR"}  # with nothing else behind, a pair is the same under either name


def layout_for(source: av.AudioLayout, encoder: str) -> tuple[str, bool]:
    """The smallest that has most of the channels, and whether it has all."""
    layouts = [each for each in _LAYOUTS if (each, encoder) != (_NOT_IN_OPUS, "libopus")]
    if source.nb_channels > av.AudioLayout(layouts[-1]).nb_channels:
        return layouts[-1], False
    if source.nb_channels < 2:
        return layouts[0], True
    is_unnamed = source.name == f"{source.nb_channels} channels"  # the resampler then takes the usual layout
    wanted = _places(av.AudioLayout(f"{source.nb_channels}c") if is_unnamed else source)
    missing = {each: len(wanted - _places(av.AudioLayout(each))) for each in layouts}
    best = min(layouts, key=missing.__getitem__)
    return best, not missing[best]


def _places(layout: av.AudioLayout) -> set[str]:
    names = {_DOWNMIXED.get(each.name, each.name) for each in layout.channels}
    return names if names & {"BL", "BC"} else {_SURROUNDS.get(name, name) for name in names}
