import typer

from qsim_codes.cli import options


def verify(code: options.Code) -> None:
    """Prove that a code and its transversal gate are valid.

    The claims are the commutation relations, and that the physical gate is the logical one. Each
    is printed with the method that decided it. The exit status is 1 if any fails.
    """
    from qsim_codes.codes import verify_code

    findings = verify_code(code)
    for finding in findings:
        print(f"{'holds' if finding.holds else 'FAILS'}  {finding.claim}\n       {finding.method}")
    if not all(finding.holds for finding in findings):
        raise typer.Exit(1)
