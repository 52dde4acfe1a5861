"""Defines the commands. Each imports what it needs when it runs, which keeps --help quick."""

import sys
from pathlib import Path
from typing import Annotated

import typer

from neurofront.errors import InputError

app = typer.Typer(
    add_completion=False,
    no_args_is_help=True,
    pretty_exceptions_enable=False,
    rich_markup_mode=None,
    context_settings={"help_option_names": ["-h", "--help"]},
)

Cores = Annotated[
    int | None,
    typer.Option(
        "--cores", "-c", parser=lambda text: _cores(text), metavar="N", help="Default: all."
    ),
]
Extra = Annotated[list[str] | None, typer.Argument(metavar="-- SNAKEMAKE_ARGUMENT", hidden=True)]


def _cores(text: str) -> int | None:
    if text != "all" and not (text.isdecimal() and int(text) > 0):
        raise typer.BadParameter("give a whole number above zero, or `all`.")
    return None if text == "all" else int(text)


def _show_version(asked: bool) -> None:
    if asked:
        from importlib.metadata import version

        print(f"neurofront {version('neurofront')}")
        raise typer.Exit


@app.callback()
def options(
    version: Annotated[
        bool, typer.Option("--version", callback=_show_version, help="Show the version and exit.")
    ] = False,
) -> None:
    """From MRI, DWI and PET to a map of when misfolded protein reaches each part of the brain.

    Research software, not a medical device.
    """


@app.command()
def demo(folder: Annotated[Path, typer.Argument()] = Path("demo"), cores: Cores = None) -> None:
    """Write a demo dataset, and run it: one brain's images, and then a synthetic cohort's table."""
    import subprocess

    from neurofront.workflow.preloads import start_compiling

    if cores != 1:
        start_compiling(3, 2)  # for a brain at degree 2, beside the making of the data
    from neurofront.demo import write_demo
    from neurofront.workflow.launch import run_cohort

    print(f"Demo data in {folder}: a real template brain, with synthetic scans.", flush=True)
    config = write_demo(folder.expanduser().absolute())
    if not run_cohort(config, cores, dry_run=False):
        raise typer.Exit(1)
    sys.stdout.flush()
    # Snakemake runs once in a process, so the cohort gets one of its own.
    cohort = [sys.executable, "-m", "neurofront", "run", str(config.parent / "cohort/config.yaml")]
    raise typer.Exit(subprocess.call([*cohort, "--cores", str(cores or "all")]))


@app.command()
def run(
    config: Annotated[Path, typer.Argument(help="A YAML file of subjects and scenarios.")],
    extra: Extra = None,
    cores: Cores = None,
    dry_run: Annotated[bool, typer.Option("--dry-run", "-n", help="Only list the jobs.")] = False,
) -> None:
    """Run every scenario on every subject.

    Only what is missing or out of date is done. Whatever follows -- goes to Snakemake: for a
    cluster, `-- --profile slurm`.
    """
    from neurofront.workflow.launch import run_cohort

    raise typer.Exit(0 if run_cohort(config, cores, dry_run, extra or []) else 1)


@app.command()
def paper(
    folder: Annotated[Path, typer.Argument()] = Path("paper"),
    extra: Extra = None,
    full: Annotated[bool, typer.Option("--full", help="Use the paper's sizes and steps.")] = False,
    config: Annotated[
        Path | None, typer.Option(help="Take the brain from this file, not from the demo.")
    ] = None,
    cores: Cores = None,
) -> None:
    """Regenerate the paper's tables and figures."""
    from neurofront.workflow.launch import run_paper

    raise typer.Exit(0 if run_paper(folder, full, config, cores, extra or []) else 1)


@app.command()
def init(
    source: Annotated[
        Path,
        typer.Argument(metavar="BIDS_DIR_OR_TABLE", help="A BIDS dataset, or a cohort's table."),
    ],
    sheet: Annotated[str | None, typer.Option(help="A workbook's sheet.")] = None,
) -> None:
    """Print a config for a BIDS dataset, or for a table of regional SUVRs."""
    if (source := source.expanduser()).is_file() or (source.suffix and not source.is_dir()):
        from neurofront.preview.draft import draft_cohort

        text = draft_cohort(source, sheet)
    else:
        from neurofront.bids import draft_config

        text = draft_config(source)
    sys.stdout.buffer.write(text.encode())


@app.command()
def check(
    config: Annotated[Path, typer.Argument(help="A YAML file of subjects and scenarios.")],
) -> None:
    """Show what is read from each table and SUVR image, without running anything.

    The exit status is 1 if an error would stop any subject.
    """
    from neurofront.config import load_config
    from neurofront.config.drafting import printable

    loaded = load_config(config)  # first, so that a bad file is refused without the imports below
    from neurofront.preview.check import check_config, describe

    findings = check_config(loaded)
    text = "".join(printable(line) + "\n" for line in describe(loaded, findings))
    sys.stdout.buffer.write(text.encode())
    raise typer.Exit(1 if findings.errors.subjects else 0)


def main() -> None:
    try:
        app()
    except InputError as error:
        sys.exit(f"Error: {error}")
    except OSError as error:
        sys.exit(f"Error: {error}. Check the path, its permissions and the free space.")
