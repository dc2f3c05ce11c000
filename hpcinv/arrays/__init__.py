"""The work of the stages on xarray objects, with no project file and nothing left on disk.

Seismic is a DataArray over (inline,) crossline, (angle,) time, with time in ms and angles in degrees. Its map
coordinates, if it has any, are `cdp_x` and `cdp_y`, or `x` and `y`. A dead trace is all NaN or all zeros.

`settings` are keys of the project file with dots between their parts, as in `{"train.iterations": 500}`.
"""

from hpcinv.arrays.inversion import Inversion
from hpcinv.arrays.seismic import read_seismic
from hpcinv.arrays.stages import geological_time
from hpcinv.arrays.ties import Tie, tie
from hpcinv.arrays.wells import Well, read_well

__all__ = ["Inversion", "Tie", "Well", "geological_time", "read_seismic", "read_well", "tie"]
