import pytest
import QuantLib as ql  # noqa: N813


@pytest.fixture(autouse=True)
def _restore_quantlib():
    with ql.SavedSettings():
        yield
    ql.IndexManager.instance().clearHistories()
