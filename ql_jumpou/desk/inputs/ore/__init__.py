"""The input folders of the Open Source Risk Engine (ORE): their market, trades and netting sets."""
