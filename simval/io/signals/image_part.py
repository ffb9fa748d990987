"""Which part of the complex signal an image holds, by its name and its sidecars."""

import re
from collections.abc import Iterator
from pathlib import Path

from simval.errors import InputError
from simval.io.protocols.companions import companions, stem_of
from simval.io.protocols.sidecar import entries_named, read_sidecars
from simval.settings.analysis import NOISE

_PARTS = {
    **dict.fromkeys(("phase", "p", "phase map"), "phase"),
    **dict.fromkeys(("imag", "imaginary", "i"), "imaginary"),
    **dict.fromkeys(("real", "r"), "real"),
}


def check_part(image: Path) -> list[str]:
    """Refuse a phase or imaginary image. Returns warnings for what may still be fitted."""
    cautions = []
    try:
        claims = dict(_claims(image))
    except InputError as error:
        # A protocol that needs the sidecar refuses it; one that does not can do without.
        claims, cautions = dict(_claims_of_name(image)), [f"a sidecar was not read: {error}"]
    for part in claims.keys() & {"phase", "imaginary"}:
        cause = f"this is {'a phase' if part == 'phase' else 'an imaginary'} image, by {claims[part]}"
        raise InputError(cause, "Give the magnitude image", image)
    if "real" in claims:
        cautions.append(
            f"{image.name} is the real part of the signal, by {claims['real']}. It can be fitted only if its "
            f"phase was removed first, and with {NOISE.given_as('gaussian')}"
        )
    elif re.search(r"_(ph|phase|imaginary)$", stem_of(image), re.IGNORECASE):
        cautions.append(
            f"{image.name} is named as dcm2niix names a phase or imaginary image: give the magnitude"
        )
    return cautions


def _claims_of_name(image: Path) -> Iterator[tuple[str, str]]:
    for entity in re.finditer(r"(?:^|_)(part-([a-z]+))(?=_|$)", stem_of(image), re.IGNORECASE):
        yield _PARTS.get(entity[2].lower(), "magnitude"), f"'{entity[1]}' in its name"


def _claims(image: Path) -> Iterator[tuple[str, str]]:
    """Each part that the image is said to be, and where that is said."""
    entries = read_sidecars(companions(image, "json"))
    for key, value, file in entries_named(entries, "(?i)imagetype|compleximagecomponent|part"):
        for word in value if isinstance(value, list) else re.split(r"[\\,]", str(value)):
            yield _PARTS.get(str(word).strip().lower(), "magnitude"), f"{key} in {file.name}"
    for key, value, file in entries_named(entries, "(?i)units"):
        if str(value).strip().lower() in ("rad", "radian", "radians"):
            yield "phase", f"{key} in {file.name}"
    yield from _claims_of_name(image)
