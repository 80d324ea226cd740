"""pycoclust's results as R objects, R's data in Python, and checks against the R packages.

`to_r` and `from_r` need rpy2, which is the extra `r`. `cross_check` needs R and the package that it
runs. `write_rds` and `as_blockcluster` need neither.
"""

from pycoclust_r._blockcluster import as_blockcluster
from pycoclust_r._cross_check import cross_check
from pycoclust_r._peers import PeerError
from pycoclust_r._session import from_r, to_r, write_rds
from pycoclust_r.checks._comparison import CrossCheck

__all__ = [
    "CrossCheck",
    "PeerError",
    "as_blockcluster",
    "cross_check",
    "from_r",
    "to_r",
    "write_rds",
]
