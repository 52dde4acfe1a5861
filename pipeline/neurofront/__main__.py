"""Lets `python -m neurofront` stand for the `neurofront` command."""

from neurofront.cli import main

main()
