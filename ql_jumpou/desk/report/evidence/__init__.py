"""The evidence that a validator asks for, computed for one run. `outputs` puts it into words.

Nothing here changes the market, the model or the comparison.
"""
