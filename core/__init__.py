"""The science: value types and pure functions that open no file."""
