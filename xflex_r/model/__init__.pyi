from .auto.estimator import AutoForecast as AutoForecast
from .base import Model as Model
from .districts import DistrictModels as DistrictModels
from .estimator import XFlexForecast as XFlexForecast
from .point import PointForecast as PointForecast
from .r_import import from_r as from_r
from .saved import load as load
