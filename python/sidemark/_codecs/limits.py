"""What a file may cost. The limits on bytes and frames follow from the one setting, `max_pixels`."""

from .._errors import InputError

BYTES_A_PIXEL = 16  # four floats, the widest pixel that can be marked
_METADATA_BYTES = 2**26

# A frame takes time however small it is.
_PIXELS_A_FRAME = 30_000
_FRAMES_ALWAYS_ALLOWED = 1000


def max_frames(max_pixels: int) -> float:
    return max(_FRAMES_ALWAYS_ALLOWED, max_pixels / _PIXELS_A_FRAME)


def check_stream_length(byte_count: int, max_pixels: int) -> None:
    """A stream may never end, so it is given up once it is longer than any picture within the limit."""
    if byte_count > longest_stream(max_pixels):
        raise over_limit(f"the stream is longer than {longest_stream(max_pixels):,.0f} bytes", max_pixels)


def longest_stream(max_pixels: int) -> int:
    return BYTES_A_PIXEL * max_pixels + _METADATA_BYTES


def over_limit(fact: str, max_pixels: int) -> InputError:
    return InputError(
        f"{fact}, too much for the limit of {max_pixels:,.0f} pixels; "
        "raise it with max_pixels= or --max-megapixels"
    )
