"""Hooks for building the site."""

from pathlib import Path

from mkdocs.structure.files import File

ROOT = Path(__file__).parents[1]


def on_files(files, config):
    """Copy what lies outside docs/ into the site, so that links to it hold there too."""
    for path in [ROOT / "CONTRIBUTING.md", *(ROOT / "examples").rglob("*.py")]:
        name = path.relative_to(ROOT).as_posix()
        files.append(File.generated(config, name, abs_src_path=str(path)))
    return files


def on_page_markdown(markdown, **_):
    return markdown.replace("](../", "](").replace("](docs/", "](")
