"""Video through FFmpeg. Importing this needs PyAV."""

from .canvas import Canvas, FramesGrowError
from .colour import orientation_of, packed_frames, reduced, rgb_of, unpacked_frames
from .digests import rendering_digest, stream_digest
from .encoders import FINENESSES, Encoding, Rate
from .losses import lost_roles, lost_tags, lost_traits, traits_of
from .luma import Luma, luma_of
from .measuring import Second, predicted_bytes, worst_seconds
from .source import Packet, Video, VideoFile
from .survey import Survey
from .transcoding import Transcoded, Transcoder

__all__ = [
    "FINENESSES",
    "Canvas",
    "Encoding",
    "FramesGrowError",
    "Luma",
    "Packet",
    "Rate",
    "Second",
    "Survey",
    "Transcoded",
    "Transcoder",
    "Video",
    "VideoFile",
    "lost_roles",
    "lost_tags",
    "lost_traits",
    "luma_of",
    "orientation_of",
    "packed_frames",
    "predicted_bytes",
    "reduced",
    "rendering_digest",
    "rgb_of",
    "stream_digest",
    "traits_of",
    "unpacked_frames",
    "worst_seconds",
]
