from __future__ import annotations

from pathlib import Path

import click

from xflex_r.cli.options import INCOMPLETE, INPUT_FILE, output_option
from xflex_r.cli.spelling import in_flags


@click.command("import")
@click.argument("fit", type=INPUT_FILE)
@output_option("The model file to write.")
def command(fit: Path, output: Path) -> None:
    """Make a model file of a fit that was saved in R.

    FIT is an .rds file of an xflex4cast model, or of list(bulk = , tail = , tail_level = ) with the
    objects of mqgam and gamlss, or of a list of these by district. Nothing is fitted again. If a
    tail fails our checks, the model is saved as it is and the exit status is 3.

    An .rds file can run code when R reads it, so import only files that you trust.
    """
    from xflex_r.rbridge import warm_up

    warm_up("qgam")

    from xflex_r.cli.files import refuse_overwriting
    from xflex_r.model import from_r
    from xflex_r.storage import require_writable

    require_writable(output)
    refuse_overwriting(output, fit)
    model = from_r(fit)
    model.save(output)
    click.echo(in_flags(model.summary()))
    click.echo(f"Saved {output}.", err=True)
    if any(each.tail_ and each.tail_.fault for each in model.regressions_.values()):
        raise SystemExit(INCOMPLETE)
