"""Kept for the protocol comparison; use `Tissue.relaxes`."""

from simval.study.ground_truth.tissues import Tissue


def has_t2(tissue: Tissue) -> bool:
    return tissue.relaxes
