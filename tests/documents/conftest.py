import logging

import pytest


@pytest.fixture
def warned(caplog, monkeypatch):
    """Gives the warnings so far."""
    # An earlier test may have attached the console, which keeps messages to itself.
    monkeypatch.setattr(logging.getLogger("moses_ext"), "propagate", True)
    return lambda: caplog.messages
