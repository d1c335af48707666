# The public names. Type checkers read this list, and so does `__init__.py`, to import each on first use.

from . import report as report
from .api.advice import Advice as Advice
from .api.advice import advise as advise
from .api.assessment import Results as Results
from .api.assessment import assess as assess
from .api.assessment import compare as compare
from .api.assessment import load as load
from .api.assessment import open_results as open_results
from .api.average import ModelAverage as ModelAverage
from .api.average import average as average
from .api.coverage import CoverageResults as CoverageResults
from .api.coverage import coverage as coverage
from .api.coverage import open_coverage as open_coverage
from .api.mse import MseResults as MseResults
from .api.mse import mse as mse
from .api.projection import Projection as Projection
from .api.projection import project as project
from .api.reference_points import reference_points as reference_points
from .api.result import redraw as redraw
from .api.retrospective import Retrospective as Retrospective
from .api.retrospective import retro as retro
from .api.sensitivity import Sensitivity as Sensitivity
from .api.sensitivity import sensitivity as sensitivity
from .errors import AssessmentWarning as AssessmentWarning
from .errors import InputError as InputError
from .methods.catalogue import suitable_methods as suitable_methods
from .methods.options import Options as Options
from .models.factory.stock import FactoryStock as FactoryStock
from .models.operating import DataSoFar as DataSoFar
from .models.operating import Observed as Observed
from .models.operating import OperatingModel as OperatingModel
from .models.operating import SurveyValue as SurveyValue
from .models.operating import TrueYear as TrueYear
from .models.protocol import Policy as Policy
from .models.protocol import Quantity as Quantity
from .models.protocol import Stock as Stock
from .models.registry import register_model as register_model
from .studies.mse.loop import Loop as Loop

__version__: str
