"""Says where a finding holds, by only what sets those conditions apart from the rest."""

from collections.abc import Iterable, Sequence

from simval.study.quantities import with_units
from simval.study.recovery.summary import ScoredCondition, Sweep, repeats_of
from simval.study.scoring import Case
from simval.wording import capitalised, counted, listed, number

# More models, tissues or protocols than this are counted and not named.
MOST_NAMED = 3


def named(names: Iterable[str], noun: str = "other", joint: str = "and") -> str:
    """The first few names, and a count of the rest."""
    names = list(dict.fromkeys(names))
    if len(names) > MOST_NAMED + 1:
        names[MOST_NAMED:] = [counted(len(names) - MOST_NAMED, noun)]
    return listed(names, joint)


def where(some: Iterable[Case], every: Iterable[Case]) -> str:
    """Such as "in cylinders at SNR 20", or else "in 2 of 6 conditions"; "" if `some` are all there are.

    >>> every = [Case(tissue, "hcp", snr) for tissue in ("thin", "thick") for snr in (20, 50)]
    >>> where(every[:2], every), where(every[::2], every), where(every[::3], every), where(every, every)
    ('in thin', 'at SNR 20', 'in 2 of 4 conditions', '')
    """
    chosen, known = (list(dict.fromkeys(case[:3] for case in cases)) for cases in (some, every))
    phrases, described = [], known
    for index, phrase in enumerate(("in {}", "with protocol {}", "at SNR {}")):
        values = list(dict.fromkeys(case[index] for case in chosen))
        left = [case for case in described if case[index] in values]
        if len(left) < len(described):
            if len(values) >= MOST_NAMED:
                break
            described = left
            phrases.append(phrase.format(listed(with_units(number(value)) for value in values)))
    return (
        " ".join(phrases) if len(described) == len(chosen) else f"in {len(chosen)} of {len(known)} conditions"
    )


def where_in_study(some: Iterable[ScoredCondition], every: Iterable[ScoredCondition]) -> str:
    return where((condition.case for condition in some), (condition.case for condition in every))


def where_swept(sweep: Sweep, sweeps: Sequence[Sweep]) -> str:
    """The same for a whole sweep, by the names of its entries."""
    return where([Case(*sweep.entries, 0)], [Case(*each.entries, 0) for each in sweeps])


def placed(place: str, sentence: str) -> str:
    """The sentence after its place, if it needs one. It must begin with a name or in lower case."""
    return f"{capitalised(place)}, {sentence}" if place else sentence


def setting_of(conditions: Sequence[ScoredCondition]) -> str:
    """What the findings take as read."""
    tissues, protocols, levels = (
        list(dict.fromkeys(condition.case[index] for condition in conditions)) for index in range(3)
    )
    repeats = repeats_of(conditions)
    tissue = (
        f"Tissue: {with_units(str(tissues[0]))}" if len(tissues) == 1 else counted(len(tissues), "tissue")
    )
    protocol = (
        f"Protocol: {with_units(str(protocols[0]))}"
        if len(protocols) == 1
        else counted(len(protocols), "protocol")
    )
    return (
        f"{tissue}. {protocol}. SNR {listed(map(number, levels))}, with {repeats:,} noise repeats of each "
        "scan."
    )
