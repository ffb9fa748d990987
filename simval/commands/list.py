"""The built-in names."""

from simval.errors import InputError, suggest
from simval.io.text.toml_file import read_toml_data
from simval.models.compartment import COMPARTMENTS
from simval.models.named import NAMED_MODELS
from simval.models.registry import get_model, model_set, set_names
from simval.places import Kind, builtin_files
from simval.runtime.display import Shown
from simval.study.ground_truth.true_values import TRUTHS

_FILE_KINDS: dict[str, Kind] = {
    "studies": "study",
    "substrates": "substrate",
    "populations": "population",
    "protocols": "protocol",
}
_KINDS = (*_FILE_KINDS, "models", "sets", "compartments", "truths")


class Builtins(Shown, dict[str, dict[str, str]]):
    """{kind: {name: description}}."""


def list_builtins(kind: str | None = None) -> Builtins:
    """The built-in names, as {kind: {name: one-line description}}.

    The kinds are "studies", "substrates", "populations" of them, "protocols", "models", "sets" of models, the
    "compartments" that models are made of, and the "truths" that a `Parameter` can be held to.
    With no `kind`, "models" holds only those with a name of their own; asked for alone, it holds all.

    >>> "hcp" in list_builtins("protocols")["protocols"]
    True
    """
    if kind is None:
        return Builtins({name: _describe(name, every_model=False) for name in _KINDS})
    if kind.lower() not in _KINDS:
        raise InputError(f"'{kind}' is not a kind of built-in", suggest(kind, _KINDS))
    return Builtins({kind.lower(): _describe(kind.lower(), every_model=True)})


def _describe(kind: str, every_model: bool) -> dict[str, str]:
    if kind == "sets":
        return {name: f"{len(model_set(name))} models" for name in set_names()}
    if kind == "compartments":
        fitted = {
            name: ", ".join(p.name for p in part.fitted) or "no parameters"
            for name, part in COMPARTMENTS.items()
        }
        return {
            name: f"{part.pool}: {part.description} ({fitted[name]})" for name, part in COMPARTMENTS.items()
        }
    if kind == "truths":
        return dict(TRUTHS)
    if kind == "models":
        names = [*NAMED_MODELS, *(model_set("all") if every_model else ())]
        return {name: ", ".join(get_model(name).names) for name in names}
    files = {name: read_toml_data(path) for name, path in builtin_files(_FILE_KINDS[kind]).items()}
    return {name: data.get("title") or data.get("description", "") for name, data in files.items()}
