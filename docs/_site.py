"""Hooks for building the site."""

from pathlib import Path

from mkdocs.structure.files import File

EXAMPLES = Path(__file__).parents[1] / "examples"


def on_files(files, config):
    """Copy the examples into the site, so that links to them hold there too."""
    for script in EXAMPLES.rglob("*.py"):
        name = script.relative_to(EXAMPLES.parent).as_posix()
        files.append(File.generated(config, name, abs_src_path=str(script)))
    return files


def on_page_markdown(markdown, **_):
    return markdown.replace("](../examples/", "](examples/")
