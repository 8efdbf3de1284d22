"""Price the illustrative book of notes, and see when its steepener is likely to be called."""

import ql_jumpou as jo

market = jo.read_market(jo.SAMPLE_MARKET)
book = jo.read_book(jo.SAMPLE_BOOK.with_name("notes.csv"), market)
# A CMS spread needs two factors, whose different reversions let the curve's slope move.
slow, fast = jo.Factor(0.03, 2.0, jo.Exponential(0.003)), jo.Factor(0.5, 1.0, jo.Exponential(0.004))
model = jo.JumpOU(market.discounting, [slow, fast])

table = jo.price_book(book, model)
table["per_100"] = 100 * table["npv"] / table["notional"]
print(table[["kind", "npv", "per_100", "note"]].round(2).to_string())

steepener, _ = book["STEEPENER"]
print("\nThe risk-neutral probability that the steepener is called on each date:")
print(jo.JumpOUEngine(model).exercise_probabilities(steepener).round(3).to_string())
