"""A drive's figures, and the self-contained page that shows them.

series = Series()
series.add(Point(...))                   once a cycle
summary = {**about, **summarise(series)}
html = drive_page(summary, series)       `ranking_page` compares several summaries
"""

from reserve_cert_ros.logs.report.figures import ranked, summarise
from reserve_cert_ros.logs.report.page import GENERATOR, drive_page, ranking_page
from reserve_cert_ros.logs.report.series import Point, Series

__all__ = ["GENERATOR", "Point", "Series", "drive_page", "ranked", "ranking_page", "summarise"]
