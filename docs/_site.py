"""MkDocs hooks that copy the examples into the site, so that links to them hold there too."""

from pathlib import Path

from mkdocs.structure.files import File

EXAMPLES = Path(__file__).parents[1] / "examples"


def on_files(files, config):
    for script in EXAMPLES.rglob("*.py"):
        name = script.relative_to(EXAMPLES.parent).as_posix()
        files.append(File.generated(config, name, abs_src_path=str(script)))
    return files


def on_page_markdown(markdown, **_):
    return markdown.replace("](../examples/", "](examples/")
