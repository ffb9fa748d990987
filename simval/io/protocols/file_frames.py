"""Protocols that remember the frame of the files that they were read from.

The frame is in the class and not in a field, so records and cache keys are those of any other protocol.
"""

from dataclasses import fields
from typing import ClassVar

from numpy.typing import ArrayLike

from simval.acquisition.frames import Frame
from simval.acquisition.protocol import Protocol


class _FromFiles(Protocol):
    file_frame: ClassVar[Frame]

    def select(self, rows: ArrayLike) -> Protocol:
        return remembering(self.file_frame, super().select(rows))


class FslProtocol(_FromFiles):
    """A protocol whose directions are as FSL's files gave them."""

    file_frame = "fsl"


class ScannerProtocol(_FromFiles):
    """A protocol whose directions are in the scanner's coordinates, as MRtrix's files give them."""

    file_frame = "scanner"


def remembering(frame: Frame, protocol: Protocol) -> Protocol:
    """The same rows, as read from files in this frame."""
    if frame == "voxel":
        return protocol
    kind = FslProtocol if frame == "fsl" else ScannerProtocol
    marked = kind(**{field.name: getattr(protocol, field.name) for field in fields(protocol)})
    # This keeps what `select` settled about the b = 0 rows.
    vars(marked).update(vars(protocol))
    return marked


def file_frame_of(protocol: Protocol) -> Frame:
    return protocol.file_frame if isinstance(protocol, _FromFiles) else "voxel"
