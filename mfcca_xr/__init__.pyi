from . import plot as plot
from . import synthetic as synthetic
from .analysis.derived import moment as moment
from .analysis.derived import rho as rho
from .analysis.derived import spectrum as spectrum
from .analysis.diagnostics import box_covariance as box_covariance
from .analysis.diagnostics import cross_correlation as cross_correlation
from .analysis.exponents import fit as fit
from .analysis.fluctuation import mfcca as mfcca
from .analysis.fluctuation import mfdfa as mfdfa
from .analysis.matrix import to_matrix as to_matrix
from .analysis.panel import all_pairs as all_pairs
from .analysis.transforms import log_returns as log_returns
from .analysis.transforms import waiting_times as waiting_times
from .errors import InputError as InputError
from .errors import StoreError as StoreError
from .inference.rho_test import significance as significance
from .inference.surrogate import surrogates as surrogates
from .market.trees import spanning_tree as spanning_tree
from .readers import read_table as read_table
from .store.saving import open_result as open_result
from .store.saving import save as save
from .study.files import open_study as open_study

__version__: str
