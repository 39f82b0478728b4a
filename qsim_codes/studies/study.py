"""A study of any kind, checked and ready to run."""

from collections.abc import Callable
from dataclasses import dataclass, field
from pathlib import Path

from qsim_codes.files import inputs_so_far
from qsim_codes.outputs import Kind, Output, check_outputs
from qsim_codes.sampling.results.totals import Results
from qsim_codes.sampling.sweeps.engine import Progress


@dataclass(frozen=True, eq=False)
class Study:
    """A checked study file. Get one from `load_study`.

    Args:
        out: The study's CSV file.
        outputs: Every file that a run writes, `out` first.
        resumes: Whether a run goes on from what an earlier one left in `out`.
        _work: Does the run, given the arguments of `run` by name.

    Examples:
        >>> import tempfile
        >>> from qsim_codes import load_study
        >>> text = 'code = "rs4"\\nexperiment = "memory-x"\\nnoise = "code-capacity"\\np = 0.01'
        >>> with tempfile.TemporaryDirectory() as folder:
        ...     _ = Path(folder, "study.toml").write_text(f"{text}\\nmax_shots = 100\\nfigure = []")
        ...     [row.shots for row in load_study(Path(folder, "study.toml")).run(workers=1)]
        [100]
    """

    out: Path
    outputs: list[Path]
    resumes: bool
    _work: Callable[..., Results] = field(repr=False)

    def run(
        self,
        *,
        workers: int | None = None,
        scheduler: str | None = None,
        progress: Progress | None = None,
    ) -> Results:
        """Do the study's work and write `outputs`. Sweeps sample only what `out` still lacks.

        Args:
            workers: The most local processes to use; by default one for each core.
            scheduler: The address of a Dask scheduler, to sample on in place of local processes.
            progress: Called with a `SweepProgress` as the work goes on.

        Returns:
            The total for each point. A distillation study has no such rows, and gives none.
        """
        return self._work(workers=workers, scheduler=scheduler, progress=progress)


def checked_study(outputs: list[Output], work: Callable[..., Results]) -> Study:
    """The study that writes these files, its CSV file first. Call it while inputs are tracked."""
    inputs = inputs_so_far()
    # A study in a read-only folder can be loaded and looked at, though it cannot be run.
    check_outputs(*outputs, permissions=False)

    def run(**how: object) -> Results:
        check_outputs(*outputs, inputs=inputs)
        return work(**how)

    paths = [Path(output.path) for output in outputs]
    return Study(paths[0], paths, outputs[0].kind is Kind.RESULTS, run)
