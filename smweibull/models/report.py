"""Summaries that were pickled in format 1 name their classes here."""

from smweibull.reporting.report import FrameReport, Report, Table

__all__ = ["FrameReport", "Report", "Table"]
