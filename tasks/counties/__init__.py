"""County estimates: segments split at county lines, and the tables made from them."""
