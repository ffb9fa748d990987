"""Two bundles of sticks, each on its own axis."""

from dataclasses import replace

from simval.models.compartments.intra import stick

COMPARTMENT = replace(stick.COMPARTMENT, name="TwoSticks", nests=("Stick",), populations=2)
