import re

import pytest

from bci_app.reports.analysis import ANALYSES
from calibration.decoders import DECODERS
from drivers.devices import DEVICES
from paradigms import PARADIGMS
from scripts.manual import settings_tables
from tests.paths import ROOT

DOCS = ROOT / "docs"
PAGES = [ROOT / "README.md", ROOT / "CHANGELOG.md", *sorted(DOCS.rglob("*.md"))]
CODE_FOLDERS = ["bci_app", "calibration", "drivers", "paradigms", "scripts"]


def text_of(page):
    return page.read_text(encoding="utf-8")


def anchors(page):
    prose = re.sub(r"```.*?```", "", text_of(page), flags=re.DOTALL)
    headings = re.findall(r"^#+ (.*)", prose, re.MULTILINE)
    return {re.sub(r"[^\w -]", "", heading.lower()).replace(" ", "-") for heading in headings}


def test_every_link_leads_somewhere():
    broken = []
    for page in PAGES:
        for name, anchor in re.findall(r"\]\(([^)#:]*)#?([^):]*)\)", text_of(page)):
            target = page.parent / name if name else page
            if not target.exists() or (anchor and anchor not in anchors(target)):
                broken.append(f"{page.relative_to(ROOT)}: {name}#{anchor}")
    assert not broken


def test_every_page_that_the_code_names_exists():
    missing = [
        f"{module.relative_to(ROOT)}: {name}"
        for folder in CODE_FOLDERS
        for module in (ROOT / folder).rglob("*.py")
        for name in re.findall(r"docs/[\w/-]+\.md", text_of(module))
        if not (ROOT / name).exists()
    ]
    assert not missing


@pytest.mark.parametrize(
    "page, registry",
    [
        ("methods/README.md", DECODERS),
        ("methods/README.md", PARADIGMS),
        ("reference/devices.md", DEVICES),
        ("reference/analyses.md", ANALYSES),
    ],
)
def test_every_part_is_listed(page, registry):
    listed = re.findall(r"`([\w-]+)[`:]", text_of(DOCS / page))
    assert [name for name in registry.names() if name not in listed] == []


def test_every_example_protocol_is_listed():
    examples = (ROOT / "bci_app" / "study" / "protocols").glob("*.toml")
    listed = re.findall(r"^\| `([\w-]+)`", text_of(DOCS / "reference" / "protocols.md"), re.M)
    assert {example.stem for example in examples} - set(listed) == set()


@pytest.mark.parametrize("name", settings_tables.PAGES)
def test_the_generated_tables_are_current(name):
    is_current = text_of(settings_tables.REFERENCE / name) == settings_tables.current_text(name)
    assert is_current, "Run: python -m scripts.manual.settings_tables"
