"""The `fes` command, and everything that prints."""

from .arguments import main

__all__ = ["main"]  # Installed `fes` scripts import it from here.
