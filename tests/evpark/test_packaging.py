import re
import tomllib
from importlib import metadata
from pathlib import Path

from django.core.management import get_commands
from packaging.requirements import Requirement
from packaging.utils import canonicalize_name

ROOT = Path(__file__).parents[2]
PROJECT = tomllib.loads((ROOT / "pyproject.toml").read_text())["project"]
FOR_TESTS = PROJECT["dependencies"] + PROJECT["optional-dependencies"]["test"]


def pins(*files):
    lines = [line for file in files for line in (ROOT / file).read_text().splitlines()]
    pinned = [Requirement(line) for line in lines if not line.startswith("#")]
    here = [pin for pin in pinned if not pin.marker or pin.marker.evaluate()]
    return {canonicalize_name(pin.name): str(pin.specifier).removeprefix("==") for pin in here}


def unmet(wanted, pinned):
    def is_met(requirement):
        version = pinned.get(canonicalize_name(requirement.name))
        if requirement.marker and not requirement.marker.evaluate():
            return True
        return version and requirement.specifier.contains(version, prereleases=True)

    return [line for line in wanted if not is_met(Requirement(line))]


def test_the_pins_meet_pyproject():
    assert unmet(FOR_TESTS, pins("requirements.txt")) == []
    assert (
        unmet(PROJECT["optional-dependencies"]["lint"], pins("requirements.txt", ".ci/requirements.txt"))
        == []
    )


def test_the_pins_are_exactly_what_pyproject_leads_to():
    reached, queue = set(), [Requirement(line) for line in FOR_TESTS]
    queue = [wanted for wanted in queue if not wanted.marker or wanted.marker.evaluate()]
    for requirement in queue:
        for extra in ("", *requirement.extras):
            if (key := (canonicalize_name(requirement.name), extra)) not in reached:
                reached.add(key)
                needs = map(Requirement, metadata.requires(requirement.name) or [])
                queue += [need for need in needs if not need.marker or need.marker.evaluate({"extra": extra})]
    assert {name for name, _ in reached} == set(pins("requirements.txt"))


def test_the_deployment_files_use_only_commands_and_settings_that_exist():
    files = [
        path for path in (ROOT / "deploy").rglob("*") if path.is_file() and "mosquitto" not in path.parts
    ]
    text = "\n".join(path.read_text() for path in files)
    commands = set(re.findall(r"(?:bin/evpark |evpark\n +command: \[)(\w+)", text))
    assert {"serve", "upgrade", "backup", "web", "worker"} <= commands <= set(get_commands())
    manual = (ROOT / "docs/configuration.md").read_text()
    for_caddy = {"EVPARK_DOMAIN", "EVPARK_UPSTREAMS"}
    assert [name for name in set(re.findall(r"EVPARK_[A-Z_]+", text)) - for_caddy if name not in manual] == []


def test_every_setting_is_in_the_manual():
    source = "".join(
        (ROOT / name).read_text() for name in ("evpark/settings.py", "core/logs.py", "core/datadir.py")
    )
    manual = (ROOT / "docs/configuration.md").read_text()
    names = set(re.findall(r'"(EVPARK_[A-Z_]+|[A-Z]+_URL)"', source))
    assert "DATABASE_URL" in names
    assert [name for name in names if f"`{name}`" not in manual] == []


def test_the_manual_says_of_every_command_whether_it_is_public():
    ours = {name for name, app in get_commands().items() if (ROOT / app.split(".")[0]).is_dir()}
    manual = (ROOT / "docs/compatibility.md").read_text()
    assert "serve" in ours
    assert [name for name in ours if f"`{name}`" not in manual] == []


def test_every_link_in_the_manual_leads_somewhere_and_the_readme_lists_every_page():
    pages = list((ROOT / "docs").glob("*.md"))
    for page in [ROOT / "README.md", *pages]:
        prose = re.sub(r"(?s:```.*?```)|`.*?`|\n    .*", "", page.read_text())
        for path, anchor in re.findall(r"\]\((?!http)([^)#]*)#?([^)]*)\)", prose):
            target = page.parent / path if path else page
            assert target.is_file(), (page.name, path)
            if anchor:
                headings = re.findall(r"^#+ (.*)", target.read_text(), re.MULTILINE)
                assert anchor in [re.sub(r"[^\w -]", "", h).lower().replace(" ", "-") for h in headings]
    assert [
        page.name for page in pages if f"(docs/{page.name})" not in (ROOT / "README.md").read_text()
    ] == []
