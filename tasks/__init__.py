"""The stage tasks, the result store, and everything that reads or writes files."""
