"""The manual's links, configuration examples and lists of names agree with the code."""

import re
from importlib import import_module
from pathlib import Path
from typing import get_args

import pytest
from pydantic import BaseModel

from wearline.core import Config, parse_config

ROOT = Path(__file__).parents[1]
PAGES = {path: path.read_text(encoding="utf-8") for path in [ROOT / "README.md", *sorted(ROOT.glob("docs/**/*.md"))]}
every_page = pytest.mark.parametrize("page", PAGES, ids=lambda path: path.name)


def anchors(page):
    headings = re.findall(r"^#+ (.*)", PAGES[page], re.MULTILINE)
    return {re.sub(r"[^\w\- ]", "", heading.lower()).replace(" ", "-") for heading in headings}


def keys(annotation):
    if isinstance(annotation, type) and issubclass(annotation, BaseModel):
        for name, field in annotation.model_fields.items():
            yield field.alias or name
            yield from keys(field.annotation)
    for inner in get_args(annotation):
        yield from keys(inner)


@every_page
def test_links_lead_somewhere(page):
    for file, anchor in re.findall(r"\]\((?!http)([^)#]*)#?([^)]*)\)", PAGES[page]):
        target = (page.parent / file).resolve() if file else page
        assert target.exists()
        assert not anchor or anchor in anchors(target.resolve())


@every_page
def test_configuration_examples_are_valid(page):
    for example in re.findall(r"```toml\n(.*?)```", PAGES[page], re.DOTALL):
        assert parse_config(example if "[types" in example else example + "[types.default]").types


def test_every_configuration_key_is_documented():
    code = " ".join(re.findall(r"```.*?```|`[^`]+`", "".join(PAGES.values()), re.DOTALL))
    assert set(keys(Config)) - set(re.findall(r"\w+", code)) == set()


@pytest.mark.parametrize("folder", ["core", "ingest", "models", "processors", "service", "storage"])
def test_every_public_name_exists_and_is_documented(folder):
    package = import_module(f"wearline.{folder}")
    for name in package.__all__:
        assert getattr(package, name)
        assert re.search(rf"`({folder}\.)?{name}\b", PAGES[ROOT / "docs/python.md"])
