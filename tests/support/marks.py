"""Which cases of a test run with the quick tests."""

import pytest


def slow_but(quick, cases):
    """Parameters for `cases`, of which all but the `quick` ones are left to sign-off."""
    return [
        pytest.param(
            *(case if isinstance(case, tuple) else [case]), marks=[pytest.mark.slow] * (case not in quick)
        )
        for case in cases
    ]
