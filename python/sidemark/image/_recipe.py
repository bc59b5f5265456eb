"""The parts of the embedder that can be switched off, so that bench/ablation.py can measure each."""

from dataclasses import dataclass


@dataclass(frozen=True)
class Recipe:
    index_bits: bool = True
    cancel_host: bool = True
    cancel_interference: bool = True
    play_game: bool = True
    use_chroma: bool = True


EVERYTHING = Recipe()
