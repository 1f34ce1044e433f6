"""Run a contract through Great Expectations, which takes seconds to import and so loads late."""

import logging
import threading
import warnings
from functools import cache
from typing import Any

import numpy as np
import pandas as pd

from cropshare.data_contracts.rules import Check, Rule
from cropshare.data_contracts.suites import Contract, Rows

# Threads that share a context get each other's verdicts, with no error.
_ONE_AT_A_TIME = threading.Lock()


def validate(contract: Contract, *values: Any) -> tuple[Check, ...]:
    """Each rule's verdict on the values that the contract's frame is made from."""
    rows = contract.rows(*values)
    frame = pd.DataFrame({rule.column: _column(rows, rule) for rule in contract.rules})
    with _ONE_AT_A_TIME:
        batch = _batch_definition().get_batch(batch_parameters={"dataframe": frame})
        outcome = batch.validate(_suite(contract), result_format="BOOLEAN_ONLY")
    passed = {
        result.expectation_config.kwargs["column"]: result.success for result in outcome.results
    }
    return tuple(
        Check(
            stage=contract.stage,
            name=rule.name,
            passed=bool(passed[rule.column]),
            effect=rule.effect,
            seen=_worst(rule, rows, frame[rule.column].to_numpy()),
            fix="" if passed[rule.column] else rule.fix,
        )
        for rule in contract.rules
    )


def _column(rows: Rows, rule: Rule) -> np.ndarray:
    """Great Expectations passes over nulls, so a measured NaN is made to break the rule."""
    beyond = -np.inf if rule.high is None else np.inf
    cells = [row.get(rule.column) for row in rows] or [None]
    return np.array([np.nan if c is None else beyond if np.isnan(c) else c for c in cells], float)


def _worst(rule: Rule, rows: Rows, values: np.ndarray) -> str:
    if np.isnan(values).all():
        return "not applicable"
    too_low = rule.low is not None and np.nanmin(values) < rule.low
    row = int(np.nanargmin(values) if too_low or rule.high is None else np.nanargmax(values))
    return rule.seen.format(subject=rows[row]["subject"], value=rows[row][rule.column])


@cache
def _batch_definition() -> Any:
    with warnings.catch_warnings():
        warnings.simplefilter("ignore")
        import great_expectations as gx
    from great_expectations.data_context.types.base import ProgressBarsConfig

    logging.getLogger("great_expectations").setLevel(logging.ERROR)
    context = gx.get_context(mode="ephemeral")
    context.variables.progress_bars = ProgressBarsConfig(globally=False)
    asset = context.data_sources.add_pandas("cropshare").add_dataframe_asset("stage")
    return asset.add_batch_definition_whole_dataframe("segment")


@cache
def _suite(contract: Contract) -> Any:
    import great_expectations as gx

    return gx.ExpectationSuite(
        name=contract.name,
        expectations=[
            gx.expectations.ExpectColumnValuesToBeBetween(
                column=rule.column, min_value=rule.low, max_value=rule.high
            )
            for rule in contract.rules
        ],
    )
