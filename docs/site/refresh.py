"""Rewrite the outputs and figures of pages and notebooks: those named, or else all.

python -m docs.site.refresh docs/projection.md notebooks/2-formulas.ipynb
"""

import base64
import contextlib
import io
import os
import re
import sys
import tempfile
from pathlib import Path

import nbformat
from jupyter_client import AsyncKernelManager
from jupyter_client.kernelspec import KernelSpecManager
from nbclient import NotebookClient
from PIL import Image

from docs.site import examples

ROOT = Path(__file__).parents[2]
# A build of the site leaves a copy of CONTRIBUTING.md in docs/.
PAGES = [*sorted(ROOT.glob("*.md")), *sorted(ROOT.glob("docs/[a-z]*.md"))]
NOTEBOOKS = sorted((ROOT / "notebooks").glob("*.ipynb"))
WIDEST_PIXELS = 1_000


def smaller(png: bytes) -> bytes:
    image = Image.open(io.BytesIO(png)).convert("RGB")
    image.thumbnail((WIDEST_PIXELS, 10 * WIDEST_PIXELS), Image.Resampling.LANCZOS)
    result = io.BytesIO()
    image.quantize(128, Image.Quantize.MAXCOVERAGE).save(result, "png", optimize=True)
    return result.getvalue()


def refresh_page(page: Path) -> None:
    text, replacements = page.read_text("utf-8"), []
    for example in examples.run(page):
        if example.shown["output"] is not None:
            replacements.append((*example.shown.span("output"), example.printed))
        if image := example.shown["image"]:
            example.figure.savefig(png := io.BytesIO(), format="png", dpi=90)
            (page.parent / image).write_bytes(smaller(png.getvalue()))
    for start, end, printed in reversed(replacements):
        text = text[:start] + printed + text[end:]
    page.write_text(text, encoding="utf-8", newline="\n")


def execute(notebook: nbformat.NotebookNode, folder: Path) -> None:
    # With no folder of kernels to search, "python3" is this interpreter.
    kernels = KernelSpecManager(kernel_dirs=[])
    manager = AsyncKernelManager(kernel_name="python3", kernel_spec_manager=kernels)
    # Without the tests' MPLBACKEND, figures take the route that they take for a user.
    environment = {name: value for name, value in os.environ.items() if name != "MPLBACKEND"}
    environment |= {"IPYTHONDIR": str(folder / "ipython"), "PYTHONPATH": str(ROOT)}
    client = NotebookClient(
        notebook, km=manager, timeout=600, record_timing=False, coalesce_streams=True
    )
    client.execute(cwd=str(folder), env=environment, cleanup_kc=True)


def refresh_notebook(path: Path) -> None:
    notebook = nbformat.read(path, as_version=4)
    metadata = dict(notebook.metadata)
    execute(notebook, Path.cwd())
    notebook.metadata = metadata
    for cell in notebook.cells:
        for output in cell.get("outputs", []):
            if png := output.get("data", {}).get("image/png"):
                output.data["image/png"] = base64.b64encode(smaller(base64.b64decode(png))).decode()
            if output.get("name") == "stderr":
                # A warning starts with a path of this machine, and the rest is progress bars.
                output.text = "\n".join(re.findall(r"\w*Warning: .*", output.text))
        if "outputs" in cell:
            cell.outputs = [output for output in cell.outputs if output.get("text") != ""]
    nbformat.write(notebook, path)


if __name__ == "__main__":
    for path in [Path(name).resolve() for name in sys.argv[1:]] or [*PAGES, *NOTEBOOKS]:
        with tempfile.TemporaryDirectory() as folder, contextlib.chdir(folder):
            (refresh_notebook if path.suffix == ".ipynb" else refresh_page)(path)
