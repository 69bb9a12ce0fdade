"""The manual's examples are real, and its links lead somewhere.

`python -m tests.test_docs` rewrites the README's sample output from a fresh run.
"""

import re
import subprocess
import sys
import tempfile

import pytest
import yaml

from orchestrator.campaign.opening import build_method, check_first_round
from orchestrator.config.loading import load_setup
from tests.support import CLI, ROOT, UNIT

README, DEMO = ROOT / "README.md", ROOT / "configs" / "demo.yaml"
NUMBER = re.compile(r"\d+\.\d+")
PAGES = [README, *sorted((ROOT / "docs").glob("*.md"))]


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
    pages = [
        ROOT / "docs" / f"{name}.md" for name in ("python", "findings", "checkpoint", "coming-from")
    ]
    program = "\n".join(text for page in pages for text in blocks(page, "python"))
    printed = subprocess.check_output([sys.executable, "-c", program], cwd=tmp_path, text=True)
    assert "matrix: converged" in printed and (tmp_path / "example.html").exists()


def demo_output(folder):
    printed = subprocess.check_output([*CLI, "run", DEMO], cwd=folder, encoding="utf-8")
    return "".join(line.rstrip() + "\n" for line in printed.splitlines())


def test_the_readme_shows_the_demo_and_what_it_prints(tmp_path):
    assert blocks(README, "yaml") == [DEMO.read_text()]
    assert "run configs/demo.yaml" in (ROOT / "Makefile").read_text()
    (shown,), printed = blocks(README, "text"), demo_output(tmp_path)
    advice = "if the change is meant, run `python -m tests.test_docs`"
    assert NUMBER.sub("", shown).split() == NUMBER.sub("", printed).split(), advice
    for ours, theirs in zip(NUMBER.findall(shown), NUMBER.findall(printed), strict=True):
        last_digit = 10.0 ** -len(ours.partition(".")[2])  # another processor may round otherwise
        assert float(theirs) == pytest.approx(float(ours), abs=1.01 * last_digit), advice


@pytest.mark.parametrize("page", PAGES, ids=lambda page: page.stem)
def test_links_lead_somewhere(page):
    for target, anchor in re.findall(r"\]\((?!https?:)([^)#\s]*)#?([^)\s]*)\)", page.read_text()):
        path = page.parent / target if target else page
        assert path.exists(), target
        if anchor:
            headings = re.findall(r"^#+ (.*)", path.read_text(), re.M)
            assert anchor in [re.sub(r"[^\w -]", "", h).lower().replace(" ", "-") for h in headings]


def test_the_manual_lists_every_kind_of_finding():
    source = "".join(path.read_text() for path in (ROOT / "orchestrator").rglob("*.py"))
    kinds = set(re.findall(r'\b_?(?:warning|warn|note)\(\s*"([a-z_]+)",', source))
    listed = set(re.findall(r"`(\w+)`", (ROOT / "docs/findings.md").read_text()))
    assert len(kinds) > 50 and not kinds - listed


def test_every_path_in_the_architecture_page_exists():
    paths = re.findall(r"`([\w/]+(?:/|\.py))`", (ROOT / "docs/architecture.md").read_text())
    homes = (ROOT, ROOT / "orchestrator", ROOT / "orchestrator/models")
    assert paths and not [path for path in paths if not any((h / path).exists() for h in homes)]


def test_the_readme_lists_every_page():
    listed = README.read_text().partition("## Manual")[2]
    assert not [page.name for page in PAGES[1:] if f"(docs/{page.name})" not in listed]


if __name__ == "__main__":
    with tempfile.TemporaryDirectory() as scratch:
        (old,), new = blocks(README, "text"), demo_output(scratch)
    README.write_text(README.read_text().replace(f"```text\n{old}", f"```text\n{new}"))
