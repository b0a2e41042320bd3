"""Decoding a signal as it arrives."""

from neurozoo.online.lsl import LSLStream
from neurozoo.online.prediction import Prediction
from neurozoo.online.replay import Replay
from neurozoo.online.session import Session
from neurozoo.online.streams import Marker, Notice, Piece, Source

__all__ = ["LSLStream", "Marker", "Notice", "Piece", "Prediction", "Replay", "Session", "Source"]
