"""Monte Carlo validation of diffusion-MRI tissue models.

The public names are listed in __init__.pyi, and load on first use so that the command line starts at once.
"""

import time

import lazy_loader

__version__ = "0.1.0"
# A source file that changes after this may not be the code in memory.
_IMPORTED_AT = time.time()
__getattr__, __dir__, __all__ = lazy_loader.attach_stub(__name__, __file__)
