"""The Great Expectations suites that stand between the stages."""
