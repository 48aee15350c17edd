"""Solve a stack slice by slice, with one gamma and one set of levels for all."""

from ipotts.stack.arrays import reconstruct_stack, shared_settings
from ipotts.stack.result import StackResult

__all__ = ["StackResult", "reconstruct_stack", "shared_settings"]
