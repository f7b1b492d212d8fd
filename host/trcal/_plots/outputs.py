"""The check that a command's outputs can be written, made before its work."""

from trcal._base.types import FilePath
from trcal._files.writing import check_writable
from trcal._plots.figure import check_plot_name


def check_outputs(*paths: FilePath | None, plot: FilePath | None = None) -> None:
    """Refuse outputs that cannot be written. None stands for one that was not asked for."""
    if plot is not None:
        check_plot_name(plot)
    for path in (*paths, plot):
        if path is not None:
            check_writable(path)
