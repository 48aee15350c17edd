"""`ipotts steps`."""

from pathlib import Path
from typing import Any

import click

from ipotts.cli import _options as options
from ipotts.cli import _types as types
from ipotts.cli._program import one_line
from ipotts.cli._run import Run, running

_DELIMITER_NAMES = {"tab": "\t", "\\t": "\t", "space": " ", "comma": ",", "semicolon": ";"}


@click.command()
@options.source
@click.option(
    "--column",
    multiple=True,
    metavar="NAME",
    help="The column to fit, by name in any case or by number from 1. "
    "Repeat it for columns that step together.",
)
@click.option(
    "--loss", type=click.Choice(["l2", "l1"]), help="l1 ignores outliers; l2 is the default."
)
@running
@options.gamma
@options.n_segments
@options.known_values
@click.option("--weights", type=types.INPUT, help="A weight per sample; 0 is missing.")
@options.dataset
@click.option("--delimiter", help="Between cells: a character, tab or space. Found by default.")
@click.option(
    "--decimal", type=click.Choice([".", ","]), help="The decimal mark. Found by default."
)
@click.option("--encoding", help="Of a table that is neither Unicode nor Windows-1252.")
@options.machine
def steps(
    run: Run,
    source: Path,
    column: tuple[str, ...],
    dataset: str | None,
    delimiter: str | None,
    decimal: str | None,
    encoding: str | None,
    **arguments: Any,
) -> None:
    """Find the steps in a trace, exactly.

    A text output has a row per sample, and --table a row per segment. With no output, the
    segments are printed.

    \b
    Example:
      ipotts steps trace.csv --column depth -o steps.csv
    """
    from ipotts import api
    from ipotts.cli._inputs import solver_settings
    from ipotts.cli._results import on_host, report, summary
    from ipotts.cli._trace import read_trace, sample_table
    from ipotts.results.figure import draw_result
    from ipotts.results.table import segment_table

    if delimiter is not None:
        delimiter = _DELIMITER_NAMES.get(delimiter.lower(), delimiter)
    layout = options.given(delimiter=delimiter, decimal=decimal, encoding=encoding)
    values, names = read_trace(run, source, column, dataset, layout)
    channel_axis = 1 if values.ndim == 2 else None
    run.outputs.check_shape(values.shape, channel_axis)
    settings = solver_settings(**arguments)
    result = on_host(api.segment(values, channel_axis=channel_axis, **settings))
    report(run, result, settings)
    titles = [f"value_{name}" for name in names] if channel_axis else ()
    table = segment_table(result.segments, result.values, titles)
    changes = run.outputs.write(
        image=result.image,
        segments=result.segments,
        table=lambda: table,
        draw=lambda figure: draw_result(result, figure, title=source.name, names=names),
        channel_axis=channel_axis,
        result=result,
        samples=sample_table(values, result, names),
    )
    run.say(*changes)
    details = {"columns": names, "jumps": result.jumps, "values": result.values}
    run.finish({"input": source, **summary(result), **details})
    if not run.outputs.paths and not run.as_json:
        _print_segments(table)


def _print_segments(table: dict[str, Any]) -> None:
    names = ["start", "stop", *(name for name in table if name.startswith("value"))]
    click.echo(" ".join(f"{one_line(name):>12}" for name in names))
    for row in zip(*(table[name] for name in names), strict=True):
        click.echo(" ".join(f"{cell:>12.10g}" for cell in row))
