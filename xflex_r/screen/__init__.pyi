from .declarations import declared as declared
from .declarations import passed as passed
