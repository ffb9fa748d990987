"""The objects of a built substrate as flat arrays, in µm: a file for each kind."""

from simval.geometry.objects.axons import Axons as Axons
from simval.geometry.objects.cells import Cells as Cells
from simval.geometry.objects.shares import Shares as Shares
