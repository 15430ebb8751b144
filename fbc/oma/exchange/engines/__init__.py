"""What calculates a lens for ROLE=lds. docs/engines.md is the guide to writing an engine."""

from fbc.oma.exchange.engines.base import Engine, Request, Result
from fbc.oma.exchange.engines.builtin import Builtin
from fbc.oma.exchange.status import Refusal
from fbc.runtime.station import Finding

__all__ = ["Builtin", "Engine", "Finding", "Refusal", "Request", "Result"]
