"""A fitted model, described for a reader."""

from __future__ import annotations

from xflex_r.arrays import Floats
from xflex_r.model.fits.bulk import BulkFit
from xflex_r.model.fits.tail import TailFit
from xflex_r.model.formula.design import Design
from xflex_r.model.methods.base import MethodFit
from xflex_r.model.provenance import Provenance
from xflex_r.model.specification import Specification
from xflex_r.rbridge.pins import Environment


def summarise(parts: MethodFit, provenance: Provenance) -> str:
    """Describe one fit, for ``summary``."""
    specification, bulk, tail = parts.specification, parts.bulk, parts.tail
    dropped = provenance["dropped_rows"]
    lines = [
        f"Method: {specification.method}, on {provenance['rows']:,} rows"
        + (f" ({dropped:,} more dropped for missing values)" if dropped else ""),
        "",
        f"Bulk: {specification.bulk}",
        *_bulk_table(bulk),
        "",
        *(_tail_lines(specification, tail) if tail else ["Tail: none (qgam alone)"]),
        "",
        *parts.remarks(),
        *_warning_lines(bulk.warnings + (tail.warnings if tail else [])),
        *_import_lines(provenance),
        environment_line(provenance["environment"]),
    ]
    return "\n".join(lines)


def _aligned(rows: list[list[str]]) -> list[str]:
    widths = [max(map(len, column)) for column in zip(*rows, strict=True)]
    return [
        "  " + "  ".join([row[0].ljust(widths[0]), *map(str.rjust, row[1:], widths[1:])])
        for row in rows
    ]


def _cells(design: Design, estimates: Floats, errors: Floats, edf: Floats) -> dict[str, str]:
    name = design.covariates.translate
    cells = {
        name(column): f"{estimate:.4g} ({error:.2g})"
        for column, estimate, error in zip(design.parametric, estimates, errors, strict=False)
    }
    for smooth, positions in design.smooth_columns():
        cells[f"edf of {name(smooth.label)}"] = f"{edf[positions].sum():.2f}"
    return cells


def _bulk_table(bulk: BulkFit) -> list[str]:
    columns = [
        {
            "estimate (standard error)": f"level {fit.level:g}",
            **_cells(bulk.design, fit.coefficients, fit.standard_errors, fit.edf),
            "total edf": f"{fit.edf.sum():.2f}",
            "log learning rate": f"{fit.log_rate:.3f}",
            "converged": "yes" if fit.has_converged else "NO",
        }
        for fit in bulk.quantiles
    ]
    return _aligned([[label, *(column[label] for column in columns)] for label in columns[0]])


def _tail_lines(specification: Specification, tail: TailFit) -> list[str]:
    first = tail.shape_terms
    if tail.shape_design:
        own = _cells(tail.shape_design, tail.coefficients, tail.standard_errors, tail.edf)
        link = "log shape" if tail.family == "DGPII" else "shape"
        shape = [[f"{link}: {label}", cell] for label, cell in own.items()]
    else:
        error = tail.standard_errors[0] * (tail.shape if tail.family == "DGPII" else 1.0)
        shape = [["shape", f"{tail.shape:.4g} ({error:.2g})" if first else "0 (fixed)"]]
    scale = _cells(
        tail.design, tail.scale_coefficients, tail.standard_errors[first:], tail.edf[first:]
    )
    rows = [
        *shape,
        *([f"log scale: {label}", cell] for label, cell in scale.items()),
        ["total edf", f"{tail.edf.sum():.2f}"],
        ["log likelihood", f"{tail.log_likelihood:.2f}"],
        ["converged", "yes" if tail.converged else "NO"],
    ]
    lines = [
        f"Tail: {tail.family}, log scale {specification.tail}, on {tail.exceedances:,} "
        f"exceedances of the level {specification.tail_level:g}",
        *_aligned(rows),
        f"  Fitted by our own likelihood. GJRM's fit was replaced, as {tail.repair}."
        if tail.repair
        else f"  Fitted by GJRM. It FAILS our check, as {tail.fault}."
        if tail.fault
        else "  Fitted by GJRM, and confirmed by our own likelihood.",
    ]
    return lines


def _warning_lines(warnings: list[str], most: int = 5) -> list[str]:
    lines = [f"  {' '.join(text.split())}" for text in warnings[:most]]
    if len(warnings) > most:
        lines.append(f"  and {len(warnings) - most} more, in bulk_.warnings and tail_.warnings")
    return ["R's warnings:", *lines] if lines else ["R's warnings: none"]


def _import_lines(provenance: Provenance) -> list[str]:
    if (source := provenance.get("imported")) is None:
        return []
    lines = [
        f"Imported from {source['file']}, which R {source['written_by']} wrote. Predictions agree "
        f"with R's within {source['difference_from_r']:.0e}.",
        f"  SHA-256 {source['sha256']}",
    ]
    if source["unrecorded"]:
        lines.append(f"  A refit would differ, as it lacks R's {', '.join(source['unrecorded'])}.")
    return lines


def environment_line(environment: Environment) -> str:
    packages, blas = environment["r_packages"], environment["blas"]
    versions = ", ".join(f"{name} {packages[name]}" for name in ("qgam", "mgcv", "GJRM"))
    library = " ".join(map(str, filter(None, [blas["library"], blas["version"], blas["kernel"]])))
    return f"R {environment['r']}, {versions}; BLAS {library}"
