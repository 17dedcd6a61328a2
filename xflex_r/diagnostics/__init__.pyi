from .result import Diagnostics as Diagnostics
from .result import diagnose as diagnose
