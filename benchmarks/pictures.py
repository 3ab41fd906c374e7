"""The manual's pictures: python -m benchmarks.pictures [network] [prefect]

`ngcflow reproduce tables` and `ngcflow reproduce stability` draw the other two. The picture of the
Prefect UI needs playwright and Chromium.
"""

import os
import shutil
import socket
import subprocess
import sys
import tempfile
import warnings
from importlib import import_module
from pathlib import Path

from benchmarks.measuring import published_file, run_parts
from ngc_engine import discover, load
from ngc_engine.report.figures.canvas import png_bytes

_IMAGES = Path(__file__).parents[1] / "docs" / "images"


def network() -> None:
    frame = load("fred-md", **published_file("fred-md", "2026-04"), last=480)
    figure = discover(frame, procedure="robust").plot("FRED-MD, 1986 to 2026", main=True)
    (_IMAGES / "main-leads.png").write_bytes(png_bytes(figure))


def prefect() -> None:
    """The tasks of a briefing, on a service of its own."""
    ngcflow = str(Path(sys.executable).with_name("ngcflow"))
    with (
        socket.create_server(("127.0.0.1", 0)) as one,
        socket.create_server(("127.0.0.1", 0)) as two,
    ):
        port, site_port = (str(each.getsockname()[1]) for each in (one, two))
    data = [f"--{name}={value}" for name, value in published_file("fred-md", "2026-04").items()]
    with tempfile.TemporaryDirectory() as home:
        Path(home, "ngcflow.toml").write_text('[schedules]\nfred-md = ""\nuk-hpi = ""\n')
        variables = os.environ | {"NGCFLOW_HOME": home, "PYTHONUNBUFFERED": "1"}
        command = [ngcflow, "serve", "--port", port, "--site-port", site_port]
        with subprocess.Popen(command, env=variables, stdout=subprocess.PIPE, text=True) as service:
            try:
                assert service.stdout
                next(line for line in service.stdout if "Serving" in line)
                variables["PREFECT_API_URL"] = f"http://127.0.0.1:{port}/api"
                subprocess.run([ngcflow, "brief", "fred-md", *data], env=variables, check=True)
                _photograph(f"http://127.0.0.1:{port}")
            finally:
                service.terminate()


def _photograph(address: str) -> None:
    with import_module("playwright.sync_api").sync_playwright() as playwright:
        browser = playwright.chromium.launch(executable_path=shutil.which("chromium"))
        page = browser.new_page(viewport={"width": 1400, "height": 900})
        [run] = page.request.post(f"{address}/api/flow_runs/filter", data={}).json()
        page.goto(f"{address}/runs/flow-run/{run['id']}")
        page.wait_for_selector("canvas")
        for notice in page.get_by_role("button", name="Dismiss").all():
            notice.click()
        page.get_by_text("Task Runs", exact=True).last.click()
        page.get_by_placeholder("Search by run name").fill("bootstrap")
        page.wait_for_timeout(8000)  # the graph is drawn bit by bit
        page.screenshot(path=_IMAGES / "prefect-run.png")


if __name__ == "__main__":
    warnings.simplefilter("ignore")
    run_parts({"network": network, "prefect": prefect})
