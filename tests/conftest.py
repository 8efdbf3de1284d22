import gc
import os
import signal

import pytest
import QuantLib as ql
from hypothesis import HealthCheck, settings
from support import TARGET, TODAY, World
from threadpoolctl import threadpool_limits

import ql_jumpou as jo
from ql_jumpou.adapters.native.unannounced import HISTORY

# The tests run side by side, where BLAS's idle threads would only spin on each other's cores.
os.environ.setdefault("OPENBLAS_NUM_THREADS", "1")
threadpool_limits(1, "blas")
# Many tests start a process, and each would otherwise have to parse the whole package again.
os.environ.pop("PYTHONDONTWRITEBYTECODE", None)
# A suite that is started in the background ignores Ctrl-C, and so would the processes it starts.
signal.signal(signal.SIGINT, signal.default_int_handler)

settings.register_profile(
    "quick",
    max_examples=60,
    derandomize=True,
    deadline=None,
    database=None,
    suppress_health_check=[HealthCheck.function_scoped_fixture, HealthCheck.too_slow],
)
settings.load_profile("quick")


@pytest.fixture(autouse=True, scope="module")
def _without_earlier_garbage():
    """Until they are collected, earlier tests' curves and coupons follow each change of date.

    What survives is mostly modules and compiled code, which later collections need not walk.
    """
    gc.collect()
    gc.freeze()


@pytest.fixture(autouse=True)
def _quantlib_settings():
    state = ql.Settings.instance()
    state.evaluationDate = TODAY
    yield
    state.includeReferenceDateEvents = False
    state.includeTodaysCashFlows = None
    state.enforcesTodaysHistoricFixings = False
    TARGET.resetAddedAndRemovedHolidays()
    ql.IborCoupon.createAtParCoupons()
    HISTORY.__init__()  # No coupon outlives its test, so the next one starts as a new process does.
    ql.IndexManager.instance().clearHistories()


@pytest.fixture
def world():
    return World()


@pytest.fixture
def sample():
    market = jo.read_market(jo.SAMPLE_MARKET)
    return market, jo.read_book(jo.SAMPLE_BOOK, market)
