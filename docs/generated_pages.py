"""Add three pages to the site: the README, and the references of the commands and of the API."""

import subprocess
import sys
from pathlib import Path

from mkdocs.config.defaults import MkDocsConfig
from mkdocs.structure.files import File, Files

import fes_pipeline
from fes_pipeline.cli.arguments import app

_README = Path(__file__).parent.parent / "README.md"


def on_files(files: Files, config: MkDocsConfig) -> Files:
    pages = {
        "index.md": _README.read_text(encoding="utf-8").replace("](docs/", "]("),
        "commands.md": _describe_commands(),
        "api.md": _describe_api(),
    }
    for name, content in pages.items():
        files.append(File.generated(config, name, content=content))
    return files


def on_page_markdown(markdown: str, **_: object) -> str:
    return markdown.replace("](../README.md", "](index.md")


def _describe_commands() -> str:
    parts = ["# Commands", "Each flag stands for a [setting](settings.md), or applies to one call."]
    for command in app.registered_commands:
        assert command.callback
        name = command.callback.__name__
        arguments = [sys.executable, "-m", "fes_pipeline", name, "--help"]
        text = subprocess.run(arguments, capture_output=True, text=True, check=True).stdout
        parts += [f"## fes {name}", f"```text\n{text}```"]
    return "\n\n".join(parts)


def _describe_api() -> str:
    names = sorted(fes_pipeline.__all__, key=lambda name: (name[0].isupper(), name))
    parts = ["# Python API", "[From Python](python.md) has examples."]
    return "\n\n".join([*parts, *(f"::: fes_pipeline.{name}" for name in names)])
