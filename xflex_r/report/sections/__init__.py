"""The sections below the board, in their order.

To add one, write a function from the ``Facts`` to its ``Section`` objects, and list it here. It
yields none if its input is absent.
"""

from xflex_r.report.sections import crews, customers, districts, models, network, trust

#: These are drawn for every forecast.
DAILY = (districts.sections, network.sections, crews.sections, customers.sections, trust.sections)
#: These come last. A project keeps them until its model changes, so they must not show the day.
BACKGROUND = (models.sections,)
