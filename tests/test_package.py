import re
import subprocess
import sys
from pathlib import Path

import erimo
from erimo.config.base import known_keys
from erimo.config.station import Station
from tests.support.stations import station_toml

ROOT = Path(__file__).resolve().parents[1]
PAGES = sorted((ROOT / "docs").glob("*.md"))


def test_every_public_name_can_be_imported():
    assert [getattr(erimo, name).__name__ for name in erimo.__all__] == erimo.__all__


def test_the_python_example_runs(tmp_path):
    (tmp_path / "station.toml").write_text(station_toml())
    example = re.search(r"```python\n(.*?)```", (ROOT / "docs/architecture.md").read_text(), re.DOTALL)[1]
    done = subprocess.run([sys.executable, "-c", example], cwd=tmp_path, capture_output=True, text=True)
    assert done.stdout == "3 3 []\n", done.stderr


def test_every_setting_is_documented():
    text = "".join(page.read_text() for page in PAGES)
    assert [key for key in known_keys(Station) if not re.search(rf"[`\[.]{key}[`\] ]|^{key} =", text, re.M)] == []


def test_the_readme_lists_every_page_and_no_link_is_broken():
    readme = (ROOT / "README.md").read_text()
    assert [page.name for page in PAGES if f"docs/{page.name}" not in readme] == []
    for page in [ROOT / "README.md", *PAGES]:
        for target in re.findall(r"\]\((?!https?:|#)([^)#]+)", page.read_text()):
            assert (page.parent / target).exists(), f"{page.name} links to {target}"
