"""Rewrites abs, maximum and minimum of decisions without their kinks."""

from saddlepath.frontend.solving.rewrites.kinks.branches import in_branches
from saddlepath.frontend.solving.rewrites.kinks.lifting import without_kinks

__all__ = ["in_branches", "without_kinks"]
