"""Seeded trades, and the markets that they live through.

`markets` has the curves and fixings, `legs` the coupons, and `trades` each kind of trade with what
QuantLib says it is worth. `structured_legs`, `notes` and `other_trades` add the structured kinds.
`cases` draws one trade with its market's history, `rows` writes trades as a book file would,
and `portfolios` as an ORE folder would.
Nothing here uses more of the library than its public names.
"""
