"""The values that follow from a model's parameters. Most are declared by its compartments."""

from collections import Counter
from functools import lru_cache
from typing import Any

from simval.models.compartment import Compartment, in_name_order
from simval.models.parameter import Derived, Named, value_of

F_EXTRA = Derived("f_extra", value_of("share"), kind="fraction", truth="f_extra", restates="f_intra", upper=1)


@lru_cache
def derivations(compartments: tuple[Compartment, ...]) -> list[tuple[Derived, Compartment]]:
    """The derived values, each with its compartment. One that two compartments would give is left out."""
    ordered = in_name_order(compartments)
    found = [(F_EXTRA, ordered[0])] if {part.pool for part in ordered} >= {"intra", "extra"} else []
    known = ("", *(derived.name for derived, _ in found))
    found += [(derived, part) for part in ordered for derived in part.derived if derived.needs in known]
    counts = Counter(derived.name for derived, _ in found)
    return [(derived, part) for derived, part in found if counts[derived.name] == 1]


def derive(compartments: tuple[Compartment, ...], values: Named) -> dict[str, Any]:
    """Each rule sees the model's values, those derived before it, and its compartment's roles and `share`."""
    found: dict[str, Any] = {}
    for derived, part in derivations(compartments):
        by_role = part.values_by_role(values, compartments)
        found[derived.name] = derived.rule({**values, **found, **by_role, "share": part.share.value(values)})
    return found
