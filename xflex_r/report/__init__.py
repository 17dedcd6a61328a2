"""The board, the figures and the HTML page."""

from typing import TYPE_CHECKING

from xflex_r._lazy import lazy_exports

if TYPE_CHECKING:
    from xflex_r.report.board import Board
    from xflex_r.report.forecast_figures import exceedance_chart, fan_chart, members_chart
    from xflex_r.report.model_figures import history_chart, response_chart
    from xflex_r.report.network import red_districts_chart, total_chart
    from xflex_r.report.page import Report
    from xflex_r.report.section import Section
    from xflex_r.report.terminal import print_board

__all__ = [
    "Board",
    "Report",
    "Section",
    "exceedance_chart",
    "fan_chart",
    "history_chart",
    "members_chart",
    "print_board",
    "red_districts_chart",
    "response_chart",
    "total_chart",
]

__getattr__ = lazy_exports(
    __name__,
    {
        "Board": "board",
        "Report": "page",
        "Section": "section",
        "exceedance_chart": "forecast_figures",
        "fan_chart": "forecast_figures",
        "history_chart": "model_figures",
        "members_chart": "forecast_figures",
        "print_board": "terminal",
        "red_districts_chart": "network",
        "response_chart": "model_figures",
        "total_chart": "network",
    },
)
