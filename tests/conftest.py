from pathlib import Path

import pytest
from hypothesis import settings

settings.register_profile("erimo", derandomize=True, deadline=None, max_examples=50, database=None)
settings.load_profile("erimo")

SHARED = Path(__file__).resolve().parents[2] / "shared"


@pytest.fixture(scope="session")
def shared():
    """The folder of other people's recordings, which lies beside the checkout."""
    if not SHARED.is_dir():
        pytest.skip("needs the recordings in ../shared")
    return SHARED
