"""``geoch4 map``: a result's maps as files."""

import gc
from collections.abc import Callable
from pathlib import Path
from typing import Annotated

import typer

from geoch4.cli.notices import notices
from geoch4.cli.options import Overwrite, ResultFolder
from geoch4.cli.terminal import progress
from geoch4.errors import InputError

_COLUMNS = (
    "Such as emission, flux, uncertainty, bivariate, saving:awd, sand or sharing:water. By default, a set."
)


def map_command(
    folder: ResultFolder,
    columns: Annotated[list[str] | None, typer.Argument(metavar="[COLUMN]...", help=_COLUMNS)] = None,
    level: Annotated[str | None, typer.Option(metavar="NAME", help="By default, the scale.")] = None,
    season: Annotated[str | None, typer.Option(metavar="NAME", help="By default, all together.")] = None,
    within: Annotated[str | None, typer.Option(metavar="ID", help="Show one coarser polygon alone.")] = None,
    classes: Annotated[
        str, typer.Option(metavar="N|EDGES", help="A count, or edges such as 0,100,300.")
    ] = "7",
    scheme: Annotated[
        str, typer.Option(metavar="NAME", help="quantiles, natural_breaks or equal_interval.")
    ] = "quantiles",
    cmap: Annotated[str | None, typer.Option(metavar="NAME", help="A matplotlib colour map.")] = None,
    labels: Annotated[str | None, typer.Option(metavar="LEVEL", help="Name this level's polygons.")] = None,
    title: Annotated[str | None, typer.Option(metavar="TEXT", help="Replaces the title.")] = None,
    out: Annotated[
        Path | None, typer.Option(metavar="PATH", help="A folder, or one map's file. By default, DIR/maps.")
    ] = None,
    kind: Annotated[
        str | None, typer.Option("--format", metavar="png|pdf|svg", help="By default, png.")
    ] = None,
    dpi: Annotated[int, typer.Option(metavar="N", help="Dots per inch.")] = 300,
    overwrite: Overwrite = False,
) -> None:
    """Draw maps of a result, as PNG, PDF or SVG."""
    from geoch4.outputs.folder import MAPS, tell_of_leftovers
    from geoch4.outputs.maps import atlas, plot_map
    from geoch4.outputs.maps.page import FORMATS, file_format, render
    from geoch4.outputs.ownership import Inputs
    from geoch4.outputs.staging import check_target, staged
    from geoch4.result import read_result
    from geoch4.threads import one_behind

    kind = kind and kind.lower()
    if kind not in (None, *FORMATS):
        raise InputError(f"--format must be png, pdf or svg, not '{kind}'.")
    count_or_edges = _classes(classes)
    with notices():
        result, folder = read_result(folder), folder.expanduser()
    folder = folder if folder.is_dir() else folder.parent
    out = (out or folder / MAPS).expanduser()
    if out.suffix[1:].isalpha() and not out.is_dir():
        choices = atlas.chosen_set(result, columns or ["emission"], level, season)
        if file_format(out) != (kind or file_format(out)):
            raise InputError(f"--format {kind} does not agree with the name {out}.")
        if len(choices) > 1:
            raise InputError(
                f"{out} can hold one map, not {len(choices)}: give a folder, or one column and season."
            )
        out, names = out.parent, [out.name]
    else:
        choices = (
            atlas.chosen_set(result, columns, level, season)
            if columns
            else atlas.standard_set(result, level, season)
        )
        names = [f"{stem}.{kind or 'png'}" for stem in atlas.file_stems(choices, within)]

    def draw(choice: atlas.Choice, path: Path) -> Callable[[], object]:
        column, level, season = choice
        figure = plot_map(
            result,
            column,
            level=level,
            season=season,
            within=within,
            classes=count_or_edges,
            scheme=scheme,
            cmap=cmap,
            labels=labels or False,
            title=title,
            dpi=dpi,
        )
        return render(figure, path, dpi)

    inputs = Inputs.of(result)
    check_target(out, names, inputs, overwrite=overwrite)
    with (
        notices(),
        staged(out, inputs=inputs, overwrite=overwrite) as staging,
        progress() as show,
        one_behind() as hand_over,
    ):
        for number, (choice, name) in enumerate(zip(choices, names, strict=True)):
            show("Drawing", number / len(names))
            hand_over(draw(choice, staging / name))
            gc.collect(1)  # a figure refers to itself, and holds all its pixels
    for name in names:
        typer.echo(f"Wrote {out / name}")
    with notices():
        tell_of_leftovers(folder, out)


def _classes(text: str) -> int | list[float]:
    try:
        return [float(edge) for edge in text.split(",")] if "," in text else int(text)
    except ValueError:
        raise InputError(f"--classes takes a count, or edges such as 0,100,300; not '{text}'.") from None
