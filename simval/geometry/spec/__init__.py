"""What a substrate file may say, in µm, ms, µm²/ms and radians."""

from simval.geometry.spec.substrate import SubstrateSpec as SubstrateSpec
