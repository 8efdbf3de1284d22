"""The garbage collector, while QuantLib is notifying its observers."""

from support import run_python

# Each watch is garbage, and the collector is due to run while one of them is being notified.
PROGRAM = """
import gc, QuantLib as ql, ql_jumpou as jo
from ql_jumpou.adapters.native.observers import Watch
kept = []
for day in range(20):
    gc.collect()
    gc.disable()
    for _ in range(20):
        watch = Watch()
        watch.cycle, watch.listener = watch, ql.Observer(lambda: kept.append([[]]))
        watch.listener.registerWith(watch.trigger)
    del watch
    date, settings = ql.Date(45000 + day), ql.Settings.instance()
    gc.set_threshold(gc.get_count()[0] + 8)
    gc.enable()
    settings.evaluationDate = date
print("alive")
"""
# The same for a market, which hears of the date in order to keep its curves.
MARKETS = """
import gc, QuantLib as ql, ql_jumpou as jo
for allowance in range(1, 9):
    gc.collect()
    gc.disable()
    markets = [jo.read_market(jo.SAMPLE_MARKET) for _ in range(2)]
    date, settings = markets[0].date + allowance, ql.Settings.instance()
    markets.append(markets)
    del markets
    gc.set_threshold(gc.get_count()[0] + allowance)
    gc.enable()
    settings.evaluationDate = date
print("alive")
"""


def test_a_market_is_not_freed_while_it_is_being_notified():
    assert run_python("-c", MARKETS) == "alive\n"


def test_a_watch_is_not_freed_while_it_is_being_notified():
    assert run_python("-c", PROGRAM) == "alive\n"
