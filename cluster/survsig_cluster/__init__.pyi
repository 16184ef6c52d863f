from .dask_pool import DaskPool as DaskPool
from .local import local_cluster as local_cluster
from .slurm.cluster import SlurmCluster as SlurmCluster
from .slurm.scripts import driver_script as driver_script
from .slurm.scripts import log_folder as log_folder
from .slurm.scripts import worker_script as worker_script
