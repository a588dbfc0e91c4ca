"""The explorer in a browser, as a test uses it."""

import io
import math
from urllib.parse import parse_qs

from PIL import Image

_PLACE = """async ([key, id]) => {
  const [{ layers }, { middleOf }, map] = await Promise.all(
    ["columns", "geometry", "map"].map((name) => import(`explorer/${name}.js`)));
  const layer = layers.get(key);
  const [x, y] = middleOf(layer.parts.filter((part) => layer.ids[part.owner] === id));
  const view = map.view();
  return [innerWidth / 2 + (x - view.x) / view.pixel, innerHeight / 2 - (y - view.y) / view.pixel];
}"""


class Explorer:
    def __init__(self, tab):
        self.tab = tab
        tab.wait_for_selector("body[data-ready]", state="attached")

    def settle(self):
        """Wait for what was asked for, and for the bands that are drawn when the view has stopped."""
        self.tab.wait_for_timeout(250)
        self.tab.wait_for_selector('body[aria-busy="false"]', state="attached")
        return self

    def choose(self, **choices):
        for key, value in choices.items():
            control = self.tab.locator(f"#{key}")
            control.set_checked(value) if key == "difference" else control.select_option(value)
        return self.settle()

    def place(self, layer, feature):
        """Return the pixel at a feature's middle."""
        return self.tab.evaluate(_PLACE, [layer, str(feature)])

    def click(self, x, y):
        self.tab.mouse.click(x, y)
        return self.settle().title

    def search(self, text):
        self.tab.fill("#search", text)
        self.tab.press("#search", "Enter")
        return self.settle().settle().title

    @property
    def title(self):
        return self.tab.locator("#details h2").inner_text()

    @property
    def address(self):
        return {key: value for key, (value,) in parse_qs(self.tab.evaluate("location.hash")[1:]).items()}

    def numbers(self, label):
        """Return those in the first row of the details that starts with a label."""
        rows = self.tab.locator("#details tr").evaluate_all("rows => rows.map(r => [...r.cells].map(c => c.innerText))")
        cells = next(row[1:] for row in rows if row[0].startswith(label))
        plain = (
            cell.replace(",", "").replace("\N{MINUS SIGN}", "-").removesuffix(" points").rstrip("%") for cell in cells
        )
        return [float(cell) if cell else math.nan for cell in plain]

    def picture(self):
        return Image.open(io.BytesIO(self.tab.screenshot())).convert("RGB")

    def class_at(self, x, y):
        """Return the legend's words for the colour of a pixel."""
        rows = "rows => rows.map(row => [getComputedStyle(row.firstChild).backgroundColor, row.innerText])"
        legend = dict(self.tab.locator("#legend li").evaluate_all(rows))
        return legend[f"rgb{self.picture().getpixel((x, y))}"].replace("\N{MINUS SIGN}", "-")
