from __future__ import annotations

import click


@click.command("doctor")
def command() -> None:
    """Check R, rpy2, the BLAS and every locked package.

    The exit status is 1 if a fit could not run. A version that differs from the lock is a warning.
    """
    from xflex_r.rbridge.doctor import diagnose

    findings = diagnose()
    for finding in findings:
        click.echo(f"{finding.status:<8}{finding.subject:<20}{finding.detail}")
    remedies = dict.fromkeys(finding.remedy for finding in findings if finding.remedy)
    click.echo("\nTo do:" if remedies else "\nEverything is as locked.")
    for remedy in remedies:
        subjects = ", ".join(each.subject for each in findings if each.remedy == remedy)
        click.echo(f"- {subjects}: {remedy}")
    if any(finding.status == "problem" for finding in findings):
        raise SystemExit(1)
