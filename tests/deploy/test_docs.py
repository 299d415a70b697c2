import re
from pathlib import Path

from universes.drops import Reason

TOP = Path(__file__).parents[2]


def test_troubleshooting_has_a_row_for_every_kind_of_hint_and_no_other():
    sources = [*TOP.glob("gateway/**/*.py"), *TOP.glob("universes/**/*.py")]
    code = "".join(path.read_text() for path in sources)
    named = re.findall(r'\bHint\(\s*"(\w+)"', code)
    strays = [Reason[name].value for name in re.findall(r"[sS]tray\(\s*Reason\.(\w+)", code)]
    table = (TOP / "docs/troubleshooting.md").read_text().partition("\n## Hints\n")[2]
    assert set(re.findall(r"^\| `(\w+)`", table, re.M)) == {*named, *strays}


def test_deployment_names_every_file_that_is_to_be_installed_and_no_other():
    page = (TOP / "docs/deployment.md").read_text()
    files = [*TOP.glob("systemd/*"), *TOP.glob("docker/compose*")]
    named = re.findall(r"(?<= systemd/)[\w.-]+|compose[\w.]*\.yaml", page)
    assert set(named) == {path.name for path in files}
