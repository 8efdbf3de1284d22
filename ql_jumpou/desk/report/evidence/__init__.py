"""What a validator asks for. Each file gathers one piece, and gives its tables and its doubts.

Nothing here changes the market, a model or the valuation.
"""
