"""The tutorials' code, as their pages have it. Run this module to make their pictures and the notebook again."""

import json
import os
import re
import shutil
import subprocess
import sys
import tempfile
from pathlib import Path

from tests.support.browser import chromium_page

FOLDER = Path(__file__).parents[2] / "docs" / "tutorials"
NOTEBOOK = FOLDER / "first-inversion.ipynb"

_BLOCK = re.compile(r"^```(\w+)\n(.*?)^```\n", re.MULTILINE | re.DOTALL)


def blocks(name):
    """The language and the text of each."""
    return _BLOCK.findall((FOLDER / f"{name}.md").read_text("utf-8"))


def script(name, iterations=300):
    """All of a tutorial's code as one program. Lines of TOML go to the end of project.toml."""
    parts = [
        f"cat >> project.toml <<'END'\n{text}END\n" if kind == "toml" else text for kind, text in blocks(name)
    ]
    return re.sub(r'(iterations"?[ :=]+)300', rf"\g<1>{iterations}", "\n".join(parts))


def notebook():
    """The first tutorial, without its pictures."""
    pieces, cells = _BLOCK.split((FOLDER / "first-inversion.md").read_text("utf-8")), []
    for at in range(0, len(pieces), 3):
        prose = re.sub(r"!\[.*\n| You can type it in.*|\[([^]]*)\]\([^)]*\)", r"\1", pieces[at]).strip()
        cells += [{"cell_type": "markdown", "metadata": {}, "source": prose}] * bool(prose)
        for code in pieces[at + 2 : at + 3]:
            cells.append(
                {
                    "cell_type": "code",
                    "execution_count": None,
                    "metadata": {},
                    "outputs": [],
                    "source": code.strip(),
                }
            )
    kernel = {"display_name": "Python 3", "language": "python", "name": "python3"}
    content = {"cells": cells, "metadata": {"kernelspec": kernel}, "nbformat": 4, "nbformat_minor": 4}
    return json.dumps(content, indent=1, ensure_ascii=False) + "\n"


def _draw(folder):
    saving = "\nfor n in plt.get_fignums(): plt.figure(n).savefig(f'first-inversion-{n}.png', dpi=80)"
    subprocess.run(
        [sys.executable, "-c", script("first-inversion") + saving],
        cwd=folder,
        check=True,
        env=os.environ | {"MPLBACKEND": "agg"},
    )
    for picture in folder.glob("*.png"):
        shutil.copy(picture, FOLDER)
    subprocess.run(["bash", "-ec", script("files-to-volumes")], cwd=folder, check=True)
    with chromium_page(1160) as page:
        page.goto((folder / "out/report.html").as_uri())
        edges = [0, *(page.locator(each).bounding_box()["y"] for each in ("#maps", "#survey"))]
        for number, (top, base) in enumerate(zip(edges, [edges[1], edges[2] + 220], strict=False), 1):
            part = {"x": 0, "y": top, "width": 1160, "height": base - top}
            page.screenshot(
                path=FOLDER / f"files-to-volumes-{number}.jpg", clip=part, full_page=True, quality=75
            )


if __name__ == "__main__":
    NOTEBOOK.write_text(notebook(), "utf-8")
    if "--no-pictures" not in sys.argv:
        with tempfile.TemporaryDirectory() as work:
            _draw(Path(work))
