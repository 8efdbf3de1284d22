"""An exposure without its simulation of the first year, for tests that do not look at that."""

from functools import partial

import ql_jumpou as jo

exposure = partial(jo.exposure, effective_epe=False)
