"""The manual's examples are real, and its links lead somewhere."""

import os
import re
import subprocess
import sys

import pytest
import yaml

from orchestrator.campaign.opening import build_method, check_first_round
from orchestrator.config.loading import load_setup
from tests.support import ROOT, UNIT

PAGES = [ROOT / "README.md", *sorted((ROOT / "docs").glob("*.md"))]


def blocks(page, language):
    return re.findall(rf"^```{language}\n(.*?)^```", page.read_text(), re.S | re.M)


def validate(path):
    setup = load_setup(path)
    check_first_round(setup, build_method(setup))
    return setup.config


@pytest.mark.parametrize("path", sorted((ROOT / "configs").rglob("*.yaml")), ids=lambda p: p.stem)
def test_every_example_campaign_is_valid(path):
    model = validate(path).model
    assert all((path.parent / name).exists() for name in [*model.templates.values(), *model.files])


@pytest.mark.parametrize(
    "page", [page for page in PAGES if blocks(page, "yaml")], ids=lambda p: p.stem
)
def test_every_campaign_in_the_manual_is_valid(page, tmp_path):
    rest = {"inputs": {"x": UNIT, "z": UNIT}, "model": {"command": "true"}}
    for text in blocks(page, "yaml"):
        shown = yaml.load(text, yaml.BaseLoader)
        missing = {key: value for key, value in rest.items() if key not in shown}
        (tmp_path / "c.yaml").write_text(text + (yaml.safe_dump(missing) if missing else ""))
        assert validate(tmp_path / "c.yaml").model_fields_set >= shown.keys()


def test_the_python_examples_run(tmp_path):
    pages = [ROOT / "docs" / f"{name}.md" for name in ("commands", "checkpoint", "coming-from")]
    program = "\n".join(text for page in pages for text in blocks(page, "python"))
    printed = subprocess.check_output([sys.executable, "-c", program], cwd=tmp_path, text=True)
    assert "matrix: converged" in printed and (tmp_path / "example.html").exists()


def test_the_readmes_example_runs_and_prints_what_it_shows(tmp_path):
    (script,) = [text for text in blocks(PAGES[0], "sh") if "orchestrator init" in text]
    commands = [line for line in script.splitlines() if line.startswith("orchestrator")]
    env = os.environ | {"PATH": os.path.dirname(sys.executable) + os.pathsep + os.environ["PATH"]}
    printed = subprocess.check_output(["sh", "-ec", "\n".join(commands)], cwd=tmp_path, env=env)
    (shown,) = blocks(PAGES[0], "text")

    def words(text):
        return re.sub(r"[\d.█]+", "", text).split()

    assert " ".join(words(shown)) in " ".join(words(printed.decode()))


@pytest.mark.parametrize("page", PAGES, ids=lambda page: page.stem)
def test_links_lead_somewhere(page):
    for target, anchor in re.findall(r"\]\((?!https?:)([^)#\s]*)#?([^)\s]*)\)", page.read_text()):
        path = page.parent / target if target else page
        assert path.exists(), target
        if anchor:
            headings = re.findall(r"^#+ (.*)", path.read_text(), re.M)
            assert anchor in [re.sub(r"[^\w -]", "", h).lower().replace(" ", "-") for h in headings]
