"""Inputs and outputs of the `cluster`, `classify` and `compare` commands."""
