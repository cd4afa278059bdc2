"""An experiment database and analysis toolkit for single-molecule electric motors.

Names are imported on first use, so `import sekdata` is quick.
"""

import lazy_loader

__getattr__, __dir__, __all__ = lazy_loader.attach_stub(__name__, __file__)

from sekdata.version import __version__ as __version__  # noqa: E402
