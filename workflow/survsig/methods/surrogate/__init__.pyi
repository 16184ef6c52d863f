from .centers import centers_for as centers_for
from .fitting import fit_model as fit_model
