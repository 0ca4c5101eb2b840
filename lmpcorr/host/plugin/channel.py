"""What Python and the compiled plugin share: fix_py.h, stage.h and plugin.cpp have the other side."""

import ctypes
from ctypes import c_char, c_char_p, c_int, c_int64, c_void_p
from enum import IntEnum
from typing import Any


class Event(IntEnum):
    """Why the compiled code calls Python."""

    DEFINE, RESET, BEGIN, FLUSH, POLL, SAVE, CHECKPOINT, MISSED, RESET_STAYING, RESET_UNSEEN, END = range(11)
    #: The events of compute heat/flux/py.
    FLUX_CHANGED, FLUX_TEST, FLUX_UNSOUND = range(11, 14)


HALT, INTERRUPT = 1, 2


class Channel(ctypes.Structure):
    """The memory through which one compiled fix or compute and Python talk."""

    _fields_ = (
        *((name, c_void_p) for name in ("lmp", "fix")),
        *((name, c_int64) for name in ("serial", "event", "failed", "nwords")),
        ("words", ctypes.POINTER(c_char_p)),
        *(
            (name, c_int64)
            for name in ("nevery", "next_sample", "due", "seen", "count", "capacity", "halt", "checkpoint", "poll")
        ),
        *((name, c_void_p) for name in ("samples", "output", "atom_values", "record")),
        ("record_size", c_int64),
        ("message", c_char * 4096),
    )


class Block(ctypes.Structure):
    """The per-atom samples that stage.h has gathered, from which a `Staged` is made."""

    _fields_ = (
        *((name, c_int64) for name in ("nslots", "room", "changed", "npreferred", "stale")),
        *((name, c_void_p) for name in ("rows", "since", "counts", "boxes", "values", "preferred")),
    )


Callback = ctypes.CFUNCTYPE(None, c_void_p)
SIGNATURES: dict[str, tuple[Any, ...]] = {
    "set_up": (None, Callback, c_char_p, c_int),
    "offer_styles": (None, c_void_p),
    "pairs": (c_char_p, c_void_p),
    "short_range_flux": (None, c_void_p, c_void_p, c_int, c_void_p),
    "flux_effort": (None, c_void_p, c_int),
    "is_driven": (c_int, c_void_p),
    "site_excess": (None, c_void_p, c_void_p),
    "driving_forces": (None, c_void_p, c_void_p),
    "set_drive": (None, c_void_p, c_char_p, c_void_p, c_void_p, c_int, c_char_p),
    "in_setup": (c_int, c_void_p),
    "last_step": (c_int64, c_void_p),
    "source": (c_int, c_void_p, c_char, c_char_p, c_void_p),
    "group": (c_char_p, c_void_p, c_int, c_void_p),
    "style": (c_char_p, c_void_p, c_char, c_char_p, c_void_p),
    "replays": (c_int, c_void_p),
    "serial": (c_int64, c_void_p, c_char_p),
    "add_value": (None, c_void_p, c_int, c_char, c_char_p, c_int, c_int),
    "stage": (c_void_p, c_void_p, c_int, c_int),
    "add_helper": (c_int, c_void_p, c_char_p, c_char_p),
    "allocate": (None, c_void_p, *[c_int] * 6),
    "record": (c_int64, c_void_p, c_char_p, c_char_p, c_void_p),
}
