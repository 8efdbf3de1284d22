"""A headless Chromium that opens local files, from the browser and the driver on the PATH."""

import base64
import os
import shutil
import subprocess
from contextlib import contextmanager

import pytest

BROWSERS = "chromium", "chromium-browser", "google-chrome", "chrome"
FLAGS = (
    "--headless --disable-gpu --disable-quic --no-first-run --disable-background-networking "
    "--disable-component-update --disable-sync"
)


@contextmanager
def chromium(profile):
    """`profile` is a new, empty folder. Selenium is given both paths, so it downloads nothing."""
    webdriver = pytest.importorskip("selenium.webdriver", reason="selenium is not installed")
    binary = next(filter(None, map(shutil.which, BROWSERS)), None)
    driver = shutil.which("chromedriver")
    if not (binary and driver):
        pytest.skip("Chromium and chromedriver are not both on the PATH")
    options = webdriver.ChromeOptions()
    options.binary_location = binary
    as_root = hasattr(os, "geteuid") and os.geteuid() == 0
    for flag in [*FLAGS.split(), f"--user-data-dir={profile}", *["--no-sandbox"] * as_root]:
        options.add_argument(flag)
    options.set_capability("goog:loggingPrefs", {"browser": "ALL"})
    with webdriver.Chrome(options, webdriver.ChromeService(driver)) as browser:
        yield browser


def show(browser, path, width, height, media="screen"):
    """Open a file in a window whose inside has this size."""
    size = {"width": width, "height": height, "deviceScaleFactor": 1, "mobile": False}
    browser.execute_cdp_cmd("Emulation.setDeviceMetricsOverride", size)
    browser.execute_cdp_cmd("Emulation.setEmulatedMedia", {"media": media})
    browser.get(path.resolve().as_uri())


def print_to(browser, path):
    """Print the open page on A4."""
    browser.execute_cdp_cmd("Emulation.setEmulatedMedia", {"media": ""})
    found = browser.execute_cdp_cmd("Page.printToPDF", {"paperWidth": 8.27, "paperHeight": 11.69})
    path.write_bytes(base64.b64decode(found["data"]))


def text_of(pdf):
    if not (reader := shutil.which("pdftotext")):
        pytest.skip("pdftotext is not on the PATH")
    command = [reader, "-layout", "-enc", "UTF-8", str(pdf), "-"]
    return subprocess.run(command, capture_output=True, check=True, encoding="utf-8").stdout
