"""Sweeping design keys for the trade between area, throughput and error rate."""

from mimorx.study.explore.front import Candidate, explore
from mimorx.study.explore.picture import front_figure

__all__ = ["Candidate", "explore", "front_figure"]
