"""A browser tab, in the terms in which a user sees the page."""

import os
import re
import subprocess
from pathlib import Path
from types import SimpleNamespace

import numpy as np
from playwright.sync_api import expect

from tests.service.harness import SMALL, until

PATIENCE_MS = 600_000  # only stops a hang
LAPTOP = {"width": 1366, "height": 768}
PHONE = {"width": 360, "height": 740}
PLAIN_DIGITS = str.maketrans("−⁻⁰¹²³⁴⁵⁶⁷⁸⁹", "--0123456789")

# What a chart has drawn, as BokehJS holds it. `pixels` are the places of its values in the window.
# Null if the chart is just being drawn again.
DRAWN = """(node) => {
  const view = Bokeh.index.roots.find(({ el }) => node.contains(el));
  if (!view) return null;
  const { el, model, frame, axis_views } = view;
  const data = (test) => model.renderers.find(test).data_source.data;
  const { x, y } = data(({ name }) => name === "values");
  const { y0, y1 } = data(({ glyph }) => glyph.type === "Segment");
  const { line_dash, line_width } = data(({ glyph }) => glyph.type === "MultiLine");
  const { left, top } = el.getBoundingClientRect();
  return {
    label: node.ariaLabel,
    plain_label: model.left[0].axis_label.text,
    x, y,
    bars: y0.map((low, row) => [low, y1[row]]),
    bands: data(({ glyph }) => glyph.type === "Patches").ys,
    strokes: line_dash.map((dash, row) => `${dash} ${line_width[row]}`),
    scales: [model.x_scale.type, model.y_scale.type].map((type) => type.replace("Scale", "")),
    ticks: axis_views.flatMap((axis) =>
      axis.compute_labels(axis.tick_coords.major[axis.dimension]).items.map(({ text }) => text)),
    x_range: [model.x_range.start, model.x_range.end],
    y_range: [model.y_range.start, model.y_range.end],
    pixels: x.map((_, row) =>
      [left + frame.x_scale.compute(x[row]), top + frame.y_scale.compute(y[row])]),
  };
}"""

# False if the chart is just being drawn again.
ZOOM = """(node, [start, end]) => {
  const view = Bokeh.index.roots.find(({ el }) => node.contains(el));
  view?.model.y_range.setv({ start, end });
  return Boolean(view);
}"""


class Tab:
    """A browser tab, with a record of what it asked for and what went wrong in it."""

    def __init__(self, page):
        self.page = page
        self.origin = None
        self.requests = []
        self.errors = []
        self.expected_failures = set()
        page.set_default_timeout(PATIENCE_MS)
        page.on("request", lambda request: self.requests.append(request.url))
        page.on("pageerror", lambda error: self.errors.append(str(error)))
        page.on("console", lambda line: line.type == "error" and self.errors.append(line.text))

    def open(self, service, address="/", *, failing=()):
        """Chromium logs each failed request as an error; `failing` names those that are meant."""
        self.origin = service.url
        self.expected_failures |= set(map(str, failing))
        return self.page.goto(service.url + address)

    def check(self):
        meant = [rf"Failed to load resource: .*{code}" for code in self.expected_failures]
        assert [e for e in self.errors if not any(re.match(m, e) for m in meant)] == []
        own = (f"{self.origin}/", f"blob:{self.origin}/", "data:")
        assert [url for url in self.requests if not url.startswith(own)] == []

    def field(self, label):
        return self.page.get_by_label(label, exact=True).and_(
            self.page.locator("input, select, textarea")
        )

    def button(self, name):
        return self.page.get_by_role("button", name=name, exact=True)

    def region(self, name):
        """A card, in whichever section it is."""
        return self.page.locator(f'section[aria-label="{name}"]')

    def section(self, name):
        """The link to a section."""
        return self.page.get_by_role("navigation", name="Sections").get_by_role("link", name=name)

    def visit(self, heading):
        """Open the section that has a card."""
        card = self.region(heading)
        name = card.evaluate("(card) => card.closest('[data-section]').dataset.section")
        if not card.is_visible():
            self.section(name).click()
        return card

    def file(self, name):
        """Download one of a sweep's files."""
        return self.download(self.visit("Downloads").get_by_role("link", name=name))

    def file_paths(self):
        links = self.visit("Downloads").get_by_role("link")
        expect(links.first).to_be_visible()
        return [link.get_attribute("href") for link in links.all()]

    def fill(self, texts):
        for label, text in texts.items():
            self.field(label).fill(str(text))

    def enter(self, label, text):
        """By keys, as Firefox takes a filled field for unchanged."""
        self.field(label).select_text()
        self.page.keyboard.press("Backspace")
        self.page.keyboard.type(text)
        self.page.keyboard.press("Enter")

    def unfold(self):
        self.page.locator("form").wait_for()
        for summary in self.page.locator("details:not([open]) summary").element_handles():
            summary.click()

    def start(self):
        """Press the button, and return the request that the page sent."""
        with self.page.expect_request(re.compile("/sweeps$")) as sent:
            self.button("Start sweep").click()
        return sent.value.post_data_json

    def await_state(self, state):
        expect(self.region("Status").get_by_role("status")).to_have_text(state)

    def await_results(self):
        expect(self.region("Numbers").locator("table").first).to_be_attached()
        expect(self.page.locator(".panel:not(.lazy)[aria-busy=true]")).to_have_count(0)

    def see(self, heading):
        """Scroll to a card, which is drawn only then, and wait until it is up to date."""
        card = self.visit(heading)
        answer = card.locator("figure, .text, [role=alert]:not(:empty)")

        def is_ready():
            card.scroll_into_view_if_needed()  # again, as a card above may have grown
            return answer.count() and not card.locator("[aria-busy=true]").count()

        until(is_ready)
        assert card.locator(".placeholder").all_inner_texts() == []
        return card

    def chart(self, heading, index=0):
        """What a chart of a card has drawn, with any power of ten of its labels multiplied in."""
        chart = self.see(heading).locator(".charts > *").nth(index)
        drawn = until(lambda: chart.evaluate(DRAWN))
        # Bokeh would read a label that is a mere string as TeX, wherever it held "$$".
        assert drawn["label"].startswith(drawn["plain_label"].replace("\n", " "))
        for name, label in zip("yx", drawn["label"].split(" against "), strict=True):
            drawn[name] = power_in(label) * np.array(drawn[name], dtype=float)
        drawn["bars"] = power_in(drawn["label"].split(" against ")[0]) * np.array(drawn["bars"])
        return SimpleNamespace(**drawn)

    def zoom(self, heading, index=0, *, y):
        chart = self.see(heading).locator(".charts > *").nth(index)
        until(lambda: chart.evaluate(ZOOM, list(y)))

    def see_every_plot(self):
        """Each has something to show. Returns their headings."""
        headings = self.page.locator(".card:has(> .switch) > h2").all_text_contents()
        for heading in headings:
            assert np.isfinite(self.chart(heading).y).any(), heading
        return headings

    def legend(self, heading, name):
        """Whether each entry of one of a plot's legends is on."""
        entries = self.see(heading).get_by_role("group", name=name).get_by_role("button").all()
        return {
            entry.locator("bdi").text_content(): entry.get_attribute("aria-pressed") == "true"
            for entry in entries
        }

    def await_polls(self, path, count=2):
        for _ in range(count):
            self.page.wait_for_event("response", lambda reply: reply.url.endswith(path))

    def column(self, heading):
        """Each row's value, and its error if it has one, times any power of ten."""
        label, cells = self.columns[heading]

        def read(cell):
            cell = re.sub(r"^(−?)(?=10[⁻⁰¹²³⁴⁵⁶⁷⁸⁹])", r"\g<1>1 × ", cell)
            digits, _, power = cell.translate(PLAIN_DIGITS).replace("—", "nan").partition(" × 10")
            parts = np.array(digits.strip("()").split("±"), dtype=float).squeeze()
            return (power_in(label) * 10.0 ** int(power or 0) * parts).tolist()

        return list(map(read, cells))

    def download(self, link):
        with self.page.expect_download() as started:
            link.click()
        return started.value.suggested_filename, Path(started.value.path()).read_bytes()

    def run_curl(self, cwd=None, **env):
        """Run the command that the page shows, and return it with the new sweep's path."""
        command = self.page.locator("pre").text_content()
        env = {"PATH": os.environ["PATH"], "HOME": "/nowhere"} | env
        done = subprocess.run(
            command, shell=True, cwd=cwd, env=env, capture_output=True, check=True
        )
        found = re.search(r'"self":"(.+?)"', done.stdout.decode())
        assert found, done.stdout
        return command, found[1]

    @property
    def sweep(self):
        self.page.wait_for_url(re.compile("#/sweeps/"))
        return self.page.url.partition("#")[2].partition("?")[0]

    @property
    def columns(self):
        """The label and the cells of each column of the tables, by its label less any power."""
        found = {}
        for table in self.page.locator("table").all():
            for index, label in enumerate(table.locator("thead th").all_text_contents()):
                cells = table.locator(f"tbody tr > :nth-child({index + 1})").all_text_contents()
                found.setdefault(label.partition(" (")[0], (label, cells))
        return found

    @property
    def hides_a_column(self):
        script = "boxes => boxes.some((box) => box.scrollWidth > box.clientWidth)"
        return any(
            self.visit(heading).locator(".scrolling:has(table)").evaluate_all(script)
            for heading in ("Numbers", "Best estimates")
        )

    @property
    def figure_requests(self):
        return [url.partition("/figures/")[2] for url in self.requests if "/figures/" in url]

    @property
    def overflows(self):
        return self.page.evaluate("document.documentElement.scrollWidth > innerWidth")


def power_in(label):
    power = re.search(r"\(10(-?\d+)", label.translate(PLAIN_DIGITS))
    return 10.0 ** int(power[1] if power else 0)


def small_form(**changes):
    system = SMALL["system"]
    return {
        "Pe values": "3, 8",
        "Duration": SMALL["duration"],
        "Burn-in": SMALL["burn_in"],
        "Sample interval": SMALL["sample_interval"],
        "Time step": system["dt"],
        **{name.title(): system[name] for name in ("particles", "width", "height", "cutoff")},
        **changes,
    }
