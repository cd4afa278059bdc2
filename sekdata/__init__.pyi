from . import presets as presets
from . import text as text
from .errors import InputError as InputError
from .errors import SekError as SekError
from .errors import SekWarning as SekWarning
from .errors import StoreError as StoreError
from .model.landscape import Landscape as Landscape
from .model.landscape import sawtooth as sawtooth
from .model.rotor import Rotor as Rotor
from .model.tabulated import tabulated as tabulated
from .runner.single import trajectory as trajectory
from .runner.sweeping import sweep as sweep
from .store.export import export as export
from .store.keeping import load as load
from .store.keeping import save as save
from .store.reading import load_landscape as load_landscape
from .store.reading import load_rotor as load_rotor
from .store.reading import open_store as open_store
from .store.reading import runs as runs
from .store.sharing import merge as merge
from .store.sharing import pack as pack
from .store.verifying import verify as verify

__version__: str
