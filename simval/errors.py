"""The one error and the one warning that users see."""

import difflib
import inspect
import os
import traceback
import warnings
from collections.abc import Iterable


class InputError(ValueError):
    """Input that cannot be used: which file, where in it, why, and what to do."""

    def __init__(
        self, cause: str, remedy: str = "", file: str | os.PathLike[str] | None = None, place: str = ""
    ) -> None:
        super().__init__(cause, remedy, file, place)
        self.cause, self.remedy, self.file, self.place = cause, remedy, file, place

    def __str__(self) -> str:
        where = ", ".join(str(part) for part in (self.file, self.place) if part)
        sentences = " ".join(s if s[-1] in ".?" else f"{s}." for s in (self.cause, self.remedy) if s)
        return f"{where}: {sentences}" if where else sentences

    def within(self, file: str | os.PathLike[str] | None = None, place: str = "") -> "InputError":
        """The same error, located by a caller that knows where the value came from."""
        if self.file:
            return self
        return InputError(self.cause, self.remedy, file, ", ".join(p for p in (place, self.place) if p))


class SimvalWarning(UserWarning):
    """The work went on, but the user should know something about it."""


def warn(message: str) -> None:
    """Warn at the line of the user's own code that led here."""
    callers = (
        frame.f_globals.get("__name__", "") for frame, _ in traceback.walk_stack(inspect.currentframe())
    )
    level = next((n for n, module in enumerate(callers, 1) if module.partition(".")[0] != "simval"), 1)
    warnings.warn(message, SimvalWarning, stacklevel=level)


def suggest(name: str, known: Iterable[str]) -> str:
    """A remedy for an unknown name: the nearest known one, or else the choices."""
    by_lower = {option.lower(): option for option in known}
    nearest = difflib.get_close_matches(name.lower(), by_lower, n=1)
    if nearest:
        return f"Did you mean '{by_lower[nearest[0]]}'?"
    choices = list(by_lower.values())
    return f"Choose from {', '.join(choices[:20])}{', ...' if len(choices) > 20 else ''}."
