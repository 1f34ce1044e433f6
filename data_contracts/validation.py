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
_known: dict[tuple[Rule, bytes], bool] = {}
_MOST_KNOWN = 4096


def validate(contract: Contract, *values: Any) -> tuple[Check, ...]:
    """Each rule's verdict on the values that the contract's frame is made from."""
    rows = contract.rows(*values)
    columns = {rule: _column(rows, rule) for rule in contract.rules}
    passed = _verdicts(columns)
    return tuple(
        Check(
            stage=contract.stage,
            name=rule.name,
            passed=passed[rule],
            effect=rule.effect,
            seen=_worst(rule, rows, columns[rule]),
            fix="" if passed[rule] else rule.fix,
        )
        for rule in contract.rules
    )


def _verdicts(columns: dict[Rule, np.ndarray]) -> dict[Rule, bool]:
    """An expectation costs milliseconds, so one is not put twice to the very same values."""
    with _ONE_AT_A_TIME:
        if len(_known) > _MOST_KNOWN:
            _known.clear()
        asked = {rule: (rule, column.tobytes()) for rule, column in columns.items()}
        if new := {rule.column: rule for rule in columns if asked[rule] not in _known}:
            frame = pd.DataFrame({name: columns[rule] for name, rule in new.items()})
            batch = load_validator().get_batch(batch_parameters={"dataframe": frame})
            outcome = batch.validate(_suite(tuple(new.values())), result_format="BOOLEAN_ONLY")
            for result in outcome.results:
                rule = new[result.expectation_config.kwargs["column"]]
                _known[asked[rule]] = bool(result.success)
        return {rule: _known[asked[rule]] for rule in columns}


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
def load_validator() -> Any:
    """The batch definition that every contract uses. Call it early to have it ready."""
    with warnings.catch_warnings():
        warnings.simplefilter("ignore")
        import great_expectations as gx
    from great_expectations.data_context.types.base import (
        DataContextConfig,
        InMemoryStoreBackendDefaults,
        ProgressBarsConfig,
    )

    logging.getLogger("great_expectations").setLevel(logging.ERROR)
    config = DataContextConfig(
        store_backend_defaults=InMemoryStoreBackendDefaults(init_temp_docs_sites=False),
        progress_bars=ProgressBarsConfig(globally=False),
    )
    context = gx.get_context(config, mode="ephemeral")
    asset = context.data_sources.add_pandas("cropshare").add_dataframe_asset("stage")
    return asset.add_batch_definition_whole_dataframe("segment")


@cache
def _suite(rules: tuple[Rule, ...]) -> Any:
    import great_expectations as gx

    return gx.ExpectationSuite(
        name="cropshare",
        expectations=[
            gx.expectations.ExpectColumnValuesToBeBetween(
                column=rule.column, min_value=rule.low, max_value=rule.high
            )
            for rule in rules
        ],
    )
