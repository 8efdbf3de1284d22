"""The table of a trade's coupons."""

import numpy as np
import pytest
import QuantLib as ql
from notes_support import MODELS, Ideal, rights
from support import FACTOR, FAST, PAR_YIELD, anniversaries, callable_bond, years

import ql_jumpou as jo


def test_a_plain_swap_shows_quantlibs_own_coupons(world):
    swap = world.swap()
    floating = world.engine.explain(swap).query("leg == 1")
    coupons = [*map(ql.as_floating_rate_coupon, swap.floatingLeg())]
    assert floating["forward_rate"].tolist() == pytest.approx([x.rate() for x in coupons])
    assert floating["expected_rate"].tolist() == pytest.approx([x.rate() for x in coupons])
    assert floating["present_value"].tolist() == pytest.approx(
        [world.leg_value([x]) for x in coupons]
    )
    assert floating["fixing"].dt.date.tolist() == [x.fixingDate().to_date() for x in coupons]
    assert set(floating["alive"]) == {1.0}


@pytest.mark.parametrize("factors", [[FACTOR], MODELS["two_factors"]], ids=["one", "two"])
@pytest.mark.parametrize("coupon", ["collared", "digital"])
def test_a_coupons_value_is_the_slope_of_the_price_in_its_size(factors, coupon):
    ideal = Ideal()
    engine, ibor = ideal.engine(factors), jo.rate(ideal.ibor)
    formula = (
        (ibor + 0.005).clip(0.02, 0.05) if coupon == "collared" else 0.045 * ibor.between(0, 0.04)
    )

    def note(scale):
        formulas = [formula] * 5 + [scale * formula, formula]
        return jo.Note(jo.FormulaLeg(ideal.dates, 1.0, ideal.counter, formulas), ideal.calls())

    table, (whole, up, down) = engine.explain(note(1)), engine.npv(map(note, (1, 1.005, 0.995)))
    coupons, calls = table.query("kind == 'coupon'"), table.query("kind == 'on exercise'")
    assert table["present_value"].sum() == pytest.approx(whole, abs=1e-14)
    assert coupons["present_value"].iloc[5] == pytest.approx((up - down) / 0.01, rel=2e-3)
    assert calls["alive"].tolist() == pytest.approx(engine.exercise_probabilities(note(1)).tolist())
    assert coupons["alive"].tolist() == pytest.approx([1, 1, *(1 - calls["alive"].cumsum())])
    at_the_forward = np.expm1(0.03) + 0.005 if coupon == "collared" else 0.045
    assert coupons["forward_rate"].tolist() == pytest.approx([at_the_forward] * 10)


def test_the_values_add_up_to_the_price_before_any_remainder_is_shared_out(world, monkeypatch):
    overnight, bermudan = world.overnight_leg(spreads=[0.004]), world.swaption(bermudan=True)
    trades = [
        *(world.swaption(), bermudan, world.swaption(bermudan=True, settlement=PAR_YIELD)),
        *(ql.Collar(world.leg(), [0.04], [0.02]), callable_bond(anniversaries(2, 8, days=40))),
        jo.Note(overnight, [(*rights([years(2)]), years(2) + 60)], spread=0.003),
        jo.StructuredSwap(world.leg(caps=[0.05]), overnight, bermudan.exercise(), fee=0.001),
    ]
    for trade, value in zip(trades, world.engine.npv(trades), strict=True):
        shared = world.engine.explain(trade)["present_value"]
        assert shared.sum() == pytest.approx(value, abs=1e-13 * shared.abs().sum())
        with monkeypatch.context() as patch:
            patch.setattr(
                "ql_jumpou.adapters.explanation._with_remainder", lambda shares, _: shares
            )
            raw = world.engine.explain(trade)["present_value"]
        assert raw.sum() == pytest.approx(value, abs=1e-7 * raw.abs().sum())


def test_under_monte_carlo_the_values_add_up_too(world):
    engine, option = (
        world.engine_with(FACTOR, FAST, FAST, paths=5000),
        world.swaption(bermudan=True),
    )
    assert engine.explain(option)["present_value"].sum() == pytest.approx(engine.npv([option])[0])


def test_a_trade_that_has_ended_has_no_rows(world):
    swap = world.swap()
    ql.Settings.instance().evaluationDate = years(8)
    assert world.engine.explain(swap).empty
