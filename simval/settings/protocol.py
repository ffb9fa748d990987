"""What a gradient file may lack."""

from simval import limits
from simval.settings.allowed import Number, Source
from simval.settings.setting import Setting

_PULSE_TIME = Number(above=0, most=limits.LONGEST_TIME, unit="ms")
_ECHO_TIME = Number(1, limits.LONGEST_TIME, "ms")

BIG_DELTA = Setting(
    "big_delta", None, _PULSE_TIME, "Pulse separation, if the file has none.", "MS", study_key="big_delta"
)
SMALL_DELTA = Setting(
    "small_delta", None, _PULSE_TIME, "Pulse length, if the file has none.", "MS", study_key="small_delta"
)
TE = Setting("te", None, _ECHO_TIME, "Echo time, if the file has none.", "MS", study_key="TE")
TIMINGS = (BIG_DELTA, SMALL_DELTA, TE)
IMAGE = Setting(
    "image", None, Source("a file"), "The scan, so that directions are turned between frames.", "NII"
)
CONVERT = (IMAGE, *TIMINGS)
