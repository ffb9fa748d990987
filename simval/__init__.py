"""Monte Carlo validation of diffusion-MRI tissue models."""

__version__ = "0.1.0"
