"""``geoch4 run``."""

from pathlib import Path
from typing import Annotated

import typer

from geoch4.cli import options
from geoch4.cli.notices import notices
from geoch4.cli.process import defer_numpy_tools
from geoch4.cli.results import print_result
from geoch4.cli.terminal import print_warnings, progress


def run(
    study: options.StudyFile,
    out: Annotated[Path, typer.Option("--out", "-o", metavar="DIR", help="The folder for the results.")],
    scale: options.Scale = None,
    draws: options.Draws = None,
    seed: options.Seed = None,
    threads: options.Threads = None,
    no_report: Annotated[
        bool, typer.Option("--no-report", help="Leave out report.html, which is faster.")
    ] = False,
    drivers: Annotated[
        bool | None,
        typer.Option(
            help="Work out what causes the uncertainty. By default: with the report, up to 20 million runs.",
            show_default=False,
        ),
    ] = None,
    no_cache: options.NoCache = False,
    scheduler: Annotated[
        str | None, typer.Option(metavar="ADDRESS", help="Run on the workers of this Dask scheduler.")
    ] = None,
    overwrite: options.Overwrite = False,
) -> None:
    """Run a study, and write its GeoPackage, QGIS project, summary and report."""
    defer_numpy_tools()
    from geoch4.spatial.reuse import reusing
    from geoch4.study.definition import load_study
    from geoch4.threads import using_threads

    loaded, out = load_study(study), out.expanduser()
    with using_threads(threads), reusing(), notices(), progress() as show:
        show("Reading the inputs", None)
        from geoch4 import pipeline
        from geoch4.outputs.folder import REPORT, check_folder
        from geoch4.study.inputs import files_of

        finest = loaded.levels[0]
        grid = finest.size_km is not None and (scale or loaded.scale) == finest.name
        check_folder(out, files_of(loaded), overwrite=overwrite, report=not no_report, grid=grid)
        result = pipeline.run(
            loaded,
            scale=scale,
            draws=draws,
            seed=seed,
            drivers=False if drivers is None and no_report else drivers,
            scheduler=scheduler,
            cache=not no_cache,
            progress=show,
        )
        show("Writing", None)
        result.write(out, report=not no_report, overwrite=overwrite)
    print_warnings(result.warnings)
    print_result(result)
    report = "" if no_report else f", and {out / REPORT} in a browser"
    typer.echo(f"Open {out / 'inventory.qgz'} in QGIS{report}.")
