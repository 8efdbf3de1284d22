"""One currency's market: its conventions, its quotes, and the curves and cubes built on them."""
