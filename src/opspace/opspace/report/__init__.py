"""Reports: single HTML files that open offline."""

from opspace.report.diagnosis import Finding, diagnose
from opspace.report.log_report import write_report
from opspace.report.page import Code, Heading, Table, write_page

__all__ = ["Code", "Finding", "Heading", "Table", "diagnose", "write_page", "write_report"]
