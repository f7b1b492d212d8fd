"""Generalised MDIF files, through scikit-rf."""

from trcal._base.errors import InputError
from trcal._files.networks.trace import Trace, matrix_index, named_stream, parser_errors


def mdif_traces(text: str, source: str, parameter: str) -> list[Trace]:
    """Return a parameter's trace from each block."""
    from skrf.io.mdif import Mdif

    lines = [line.strip(" ") for line in text.split("\n")]
    starts, ends = (
        sum(line.lower().startswith(word) for line in lines) for word in ("begin", "end")
    )
    if not starts or starts != ends:
        raise InputError(f"{source}: is not valid MDIF, or is cut short: BEGIN and END do not pair")
    with parser_errors(source, "MDIF"):
        networks = Mdif(named_stream("\n".join(lines), "network.mdf")).networks
    traces = []
    for network in networks:
        row, column = matrix_index(parameter, network.nports, source)
        traces.append(Trace(network.f, network.s[:, row, column], network.params or {}))
    return traces
