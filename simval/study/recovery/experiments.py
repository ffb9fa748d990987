"""Lays out the experiments of a recovery study, and refuses a bad one before any work is done."""

from collections.abc import Sequence
from dataclasses import dataclass
from pathlib import Path

from simval import limits
from simval.errors import InputError, suggest
from simval.fitting.relaxation.echo_times import known_echo_groups
from simval.io.text.toml_file import validate
from simval.models.model import Model
from simval.models.registry import builtin_quantities, get_model, get_models
from simval.runtime.display import Brief
from simval.selection.analysis import check_analysis
from simval.selection.settings import AnalysisSettings
from simval.study.ground_truth.tissues import Scan, Tissue, resolve_scans, resolve_tissues, tissue_state
from simval.study.recovery.spec import RecoverySpec, StudyAnalysis
from simval.study.sweep import merged


@dataclass(frozen=True, eq=False)
class Experiment(Brief):
    """A tissue on a scan, with the models to fit and how."""

    tissue: Tissue
    scan: Scan
    models: list[Model]
    settings: AnalysisSettings

    @property
    def names(self) -> dict[str, str]:
        """The columns that identify it in a table."""
        return {"substrate": self.tissue.name, "protocol": self.scan.name}

    @property
    def labels(self) -> dict[str, object]:
        """What a measure of it is labelled with: the names of its two entries, and each swept value."""
        tissue = {"substrate": self.tissue.entry_name, **self.tissue.coordinates}
        return {**tissue, "protocol": self.scan.entry_name, **self.scan.coordinates}


def list_experiments(spec: RecoverySpec, folder: Path) -> list[Experiment]:
    """Every tissue on every scan with which it has a model in common."""
    tissues, scans = (
        resolve_tissues(spec, folder, spec.substrate_seeds),
        resolve_scans(spec.protocols, folder),
    )
    models = _models(spec.models, spec, "models")
    if "targets" in spec.model_fields_set:
        _check_targets(spec.targets, models)
    allowed = {
        id(entry): _subset(entry.models, models, spec, f"{kind}[{number}].models")
        for kind, entries in (("substrates", spec.substrates), ("protocols", spec.protocols))
        for number, entry in enumerate(entries, 1)
    }
    fits = len(tissues) * len(scans) * len(spec.snr) * spec.repeats * len(models)
    limits.refuse_above(fits, limits.STUDY_FITS, "fits in a study", "Use fewer repeats, or split the study")
    experiments = [
        _experiment(tissue, scan, shared, spec)
        for tissue in tissues
        for scan in scans
        if (shared := [m for m in models if m.name in allowed[id(tissue.entry)] & allowed[id(scan.entry)]])
    ]
    if not experiments:
        raise InputError("no substrate and protocol have a model in common", "Widen their 'models'")
    return experiments


def _check_targets(targets: Sequence[str], models: Sequence[Model]) -> None:
    known = [
        word for model in models for name, q in model.quantities.items() for word in (name, q.truth) if word
    ]
    # Whether a model is given a T2 depends on the tissue and the protocol.
    known += [name for name, quantity in builtin_quantities().items() if quantity.kind == "relaxation"]
    for target in targets:
        if target not in known:
            raise InputError(f"no model has a parameter '{target}'", suggest(target, known), place="targets")


def _models(names: Sequence[str], spec: RecoverySpec, place: str) -> list[Model]:
    try:
        state = tissue_state(spec)
        variants = {name: variant.build(name, state) for name, variant in spec.variants.items()}
        return get_models([variants.get(name, name) for name in names], state)
    except InputError as error:
        raise InputError(error.cause, error.remedy, place=place) from None


def _subset(names: Sequence[str] | None, models: list[Model], spec: RecoverySpec, place: str) -> set[str]:
    known = {model.name for model in models}
    chosen = {model.name for model in _models(names, spec, place)} if names else known
    if stray := sorted(chosen - known):
        raise InputError(f"{stray[0]} is not among the study's models", "Add it to 'models'", place=place)
    return chosen


def _experiment(tissue: Tissue, scan: Scan, models: list[Model], spec: RecoverySpec) -> Experiment:
    try:
        changes = merged(tissue.entry.analysis, scan.entry.analysis)
        settings = validate(merged(spec.analysis.model_dump(exclude_unset=True), changes), StudyAnalysis)
        if settings.echo_times == "auto":
            decays = tissue.relaxes and len(known_echo_groups(scan.protocol)) > 1
            settings = settings.model_copy(update={"echo_times": "t2" if decays else "as-is"})
        tissue.check_protocol(scan.protocol)
        fitted = [model.name for model in models]
        if (
            (wanted := tissue.entry.matching)
            and wanted not in fitted
            and get_model(wanted).name not in fitted
        ):
            raise InputError(f"the matching model {wanted} is not fitted", suggest(wanted, fitted))
        check_analysis(models, scan.protocol, settings)
    except InputError as error:
        raise error.within(place=f"{tissue.name} on {scan.name}") from None
    return Experiment(tissue, scan, models, settings)
