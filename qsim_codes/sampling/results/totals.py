"""The list of totals that a run returns, or that its files hold."""

import sinter

from qsim_codes.errors import InputError
from qsim_codes.files import PathLike, read_bytes
from qsim_codes.sampling.results.curves import check_x_axis
from qsim_codes.sampling.results.estimates import check_unit
from qsim_codes.sampling.results.parsing import MAX_BYTES, merge_rows, parse_rows
from qsim_codes.sampling.results.rare.records import is_rare, rare_curves
from qsim_codes.sampling.results.rare.tables import rare_table
from qsim_codes.sampling.results.tables import direct_table, postselection_tables
from qsim_codes.tables import Report


class Results(list[sinter.TaskStats]):
    """A list of `sinter.TaskStats` that shows as a table, in a terminal and in a notebook.

    `run_sweep`, `run_rare`, `read_results` and `Study.run` return one, and `plot_results` draws it.

    Args:
        iterable: The rows, as for any list.

    Examples:
        >>> Results([sinter.TaskStats("id", "prony", {"code": "rs8", "p": 0.001}, 1000, 10)])
        prony
                 p  shots  errors  rate per shot [95% interval]
        rs8  0.001  1,000      10  1.00e-02 [4.81e-03, 1.83e-02]
    """

    def table(self, *, per: str = "shot", x: str = "p") -> Report:
        """The rates, as the command line prints them.

        Args:
            per: Give rates per `shot` or per `round`.
            x: What changes along a curve, `p` or `rounds`. Rare-event curves always run over p.

        Returns:
            A table of the direct shots and one of the rare-event curves, to print or to display.
            Factories add a table of costs, and counted faults one of the stricter rules.
        """
        x, per = check_x_axis(x), check_unit(per)
        direct, rare = [row for row in self if not is_rare(row)], rare_curves(self)
        tables = [direct_table(direct, per, x)] if direct or not rare else []
        tables += postselection_tables(direct, per, x) if direct else []
        return Report([*tables, rare_table(rare, per)] if rare else tables)

    def __repr__(self) -> str:
        try:
            return repr(self.table())
        except InputError:  # No rows, or those of another tool, which form no curves.
            return super().__repr__()

    def _repr_html_(self) -> str | None:
        try:
            return self.table()._repr_html_()
        except InputError:
            return None


def read_results(*paths: PathLike) -> Results:
    """Read CSV files of results, and add up the rows of each point.

    Unlike sinter's reader, this one takes a file that was cut short or that a spreadsheet saved,
    and counts a shot once even if two files, sampled with the same seed, both hold it.

    Args:
        *paths: Files in sinter's CSV format.

    Returns:
        The total for each point, in order of first appearance.

    Examples:
        >>> import pathlib, tempfile
        >>> row = sinter.TaskStats("id", "prony", {"p": 0.001}, 1000, 10).to_csv_line()
        >>> with tempfile.TemporaryDirectory() as folder:
        ...     path = pathlib.Path(folder, "stats.csv")
        ...     _ = path.write_text("\\n".join([sinter.CSV_HEADER, row, row]))
        ...     [(total.shots, total.errors) for total in read_results(path)]
        [(2000, 20)]
    """
    files = [parse_rows(read_bytes(path, max_bytes=MAX_BYTES), path) for path in paths]
    return Results(merge_rows(row for file in files for row in file.rows))
