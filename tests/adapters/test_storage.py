"""Saved models."""

import json
import math
import os

import pytest
import QuantLib as ql
from support import (
    ACT365,
    BOTH_WAYS,
    DIFFUSIVE,
    FACTOR,
    FAST,
    LAWS,
    ROOT,
    STEPPED,
    TODAY,
    years,
)

import ql_jumpou as jo


def test_every_kind_of_model_survives_saving(world, tmp_path):
    factors = [jo.Factor(math.pi / 30, STEPPED.intensity, law, 1 / 3, 0.01) for law in LAWS]
    given = jo.JumpOU.with_floor(
        jo.Piecewise([1 / 3], [-0.01, 0.0]), [FACTOR], TODAY - 3, ql.Actual360()
    )
    models = [
        jo.JumpOU(world.curve, factors),
        given,
        jo.JumpOU(world.curve, [FAST, DIFFUSIVE]),
        jo.DualCurveJumpOU(world.model, world.forwarding, [DIFFUSIVE]),
        jo.JumpOU(world.curve, [FAST, BOTH_WAYS]),
        jo.DualCurveJumpOU(world.model, world.forwarding, [BOTH_WAYS]),
        jo.DualCurveJumpOU(world.model, world.forwarding, [FAST], [0]),
        jo.DualCurveJumpOU.with_floor(given, 0.001, [FAST]),
    ]
    for model in models:
        model.save(tmp_path / "model.json")
        loaded = jo.load_model(tmp_path / "model.json", world.curve, world.forwarding)
        assert repr(loaded) == repr(model)
        assert loaded.discount(years(3)) == model.discount(years(3))
        assert (
            loaded.sample([1], 2, 0).libor(2, 3).tolist()
            == model.sample([1], 2, 0).libor(2, 3).tolist()
        )


def test_a_version_1_file_opens(world):
    model = jo.load_model(
        ROOT / "tests" / "saved" / "version-1.json", world.curve, world.forwarding
    )
    assert model.factors == (
        STEPPED,
        jo.Factor(0.4, 1.5, jo.Gamma(mean=0.002, shape=2.0), 0.5, 0.001),
    )
    assert model.shared == (0,)


def test_a_version_2_file_opens(world):
    model = jo.load_model(ROOT / "tests" / "saved" / "version-2.json", world.curve)
    down = {
        "down_intensity": jo.Piecewise([2.0], [1.5, 0.5]),
        "down_jumps": jo.Uniform(0.001, 0.004),
    }
    assert model.factors == (jo.Factor(0.02, 2.5, jo.Exponential(0.003), x0=-0.01, **down), FAST)


def test_a_version_3_file_opens(world):
    model = jo.load_model(ROOT / "tests" / "saved" / "version-3.json", world.curve)
    assert model.factors == (DIFFUSIVE, jo.Factor(0.4, 0.0, jo.Exponential(0.004), diffusion=0.01))


def test_a_version_5_file_opens_with_its_correlation(world):
    model = jo.load_model(ROOT / "tests" / "saved" / "version-5.json", world.curve)
    assert (model.correlation, [x.reversion for x in model.factors]) == (-0.7, [-0.01, 0.5])


def test_a_version_4_file_opens_with_what_its_fit_held(world):
    model = jo.load_model(ROOT / "tests" / "saved" / "version-4.json", world.curve)
    model.calibrate([jo.Target(world.swaption(), normal_volatility=0.03)], warm_start=True)
    assert model.factors[0].reversion == 0.05
    assert 1 <= model.factors[0].intensity <= 3


@pytest.mark.parametrize(
    ("damage", "message"),
    [
        (lambda text: text[:50], "damaged.*not valid JSON"),
        (lambda text: "[]", "not a ql_jumpou model"),
        (lambda text: text.replace('"version": 5', '"version": 6'), "version 6, newer"),
        (lambda text: text.replace('"x0"', '"drift": 0.01, "x0"'), "not known"),
        (lambda text: text.replace("0.05", "NaN"), "damaged.*reversion must be finite"),
        (lambda text: text.replace("Exponential", "Levy"), "damaged.*'Levy' is not known"),
        (lambda text: text.replace('"x0"', '"y0"'), "damaged.*'x0' is missing"),
        (lambda text: text.replace('"x0"', '"sigma"'), "repeated"),
        (lambda text: json.dumps(json.loads(text) | {"factors": 3}), "damaged"),
    ],
)
def test_a_damaged_or_newer_file_is_explained(world, tmp_path, damage, message):
    path = tmp_path / "model.json"
    world.model.save(path)
    path.write_text(damage(path.read_text()))
    with pytest.raises(ValueError, match=message):
        jo.load_model(path, world.curve)


def test_a_failed_save_keeps_the_old_file(world, tmp_path, monkeypatch):
    def disk_full(descriptor):
        raise OSError("disk full")

    path = tmp_path / "model.json"
    path.write_text("old")
    with pytest.raises(ValueError, match="function cannot be saved"):
        jo.JumpOU.with_floor(math.sin, [FACTOR], TODAY, ACT365).save(path)
    monkeypatch.setattr(os, "fsync", disk_full)
    with pytest.raises(OSError, match="disk full"):
        world.model.save(path)
    assert [p.read_text() for p in tmp_path.iterdir()] == ["old"]


def test_the_market_in_a_file_survives_loading_and_saving(world, tmp_path):
    path, market = tmp_path / "model.json", {"currency": "EUR", "date": "2025-06-16"}
    world.model.save(path)
    document = json.loads(path.read_text()) | {"market": market}
    path.write_text(json.dumps(document))
    jo.load_model(path, world.curve).save(path)
    assert json.loads(path.read_text()) == document
