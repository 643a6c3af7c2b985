"""How long a slider's change takes to show on sizr, in headless Chromium."""

import re
import shutil
import statistics
import subprocess
import sys
import time

from playwright.sync_api import sync_playwright
from timing import is_quick

# From setting the slider until the frame that draws the new curve has ended.
MOVE = """async ([name, value]) => {
  const page = Bokeh.documents[0], curves = page.get_model_by_name("curves");
  const before = curves.data.c0.at(-1), began = performance.now();
  page.get_model_by_name("slider " + name).value = value;
  while (curves.data.c0.at(-1) == before) await new Promise(requestAnimationFrame);
  await new Promise(requestAnimationFrame);
  await new Promise(done => setTimeout(done));
  return performance.now() - began;
}"""


def main() -> None:
    moves = 2 if is_quick(__doc__) else 40
    server = subprocess.Popen(
        [sys.executable, "-m", "qzombie", "explore", "--no-browser"], stdout=subprocess.PIPE, text=True
    )
    try:
        address = re.findall(r"http\S+", server.stdout.readline() if server.stdout else "")[0]
        with sync_playwright() as playwright:
            page = playwright.chromium.launch(executable_path=shutil.which("chromium")).new_page()
            page.goto(address)
            page.get_by_text("No R0").wait_for()
            times = []
            for i in range(moves):
                time.sleep(0.5)
                times.append(
                    page.evaluate(
                        MOVE, ["order", 0.99 - 0.005 * i] if i % 2 else ["omega", 0.0051 + 1e-4 * i]
                    )
                )
    finally:
        server.kill()
    print(f"a change shows after {statistics.median(times):.0f} ms (median), {max(times):.0f} ms at worst")


if __name__ == "__main__":
    main()
