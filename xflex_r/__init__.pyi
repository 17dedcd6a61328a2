from . import audit as audit
from . import diagnostics as diagnostics
from . import distributions as distributions
from . import ensemble as ensemble
from . import errors as errors
from . import evaluation as evaluation
from . import execution as execution
from . import features as features
from . import ingest as ingest
from . import model as model
from . import paper as paper
from . import project as project
from . import report as report
from . import schema as schema
from . import scores as scores
from .model import AutoForecast as AutoForecast
from .model import DistrictModels as DistrictModels
from .model import PointForecast as PointForecast
from .model import XFlexForecast as XFlexForecast
from .model import from_r as from_r
from .model import load as load

__version__: str
