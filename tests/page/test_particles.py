"""Seeing the particles on the page."""

import re

import numpy as np
import pytest
from playwright.sync_api import expect

from shearsweep.models.frames import Frame
from shearsweep.structure.trajectory import extended_xyz, trajectory

pytestmark = pytest.mark.slow

COLOUR_AT = """(canvas, [x, y]) => {
  const pen = canvas.getContext("2d");
  const place = pen.getTransform().transformPoint({ x, y });
  return [...pen.getImageData(place.x, place.y, 1, 1).data.slice(0, 3)];
}"""


def show_particles(tab, service, path, **options):
    tab.open(service, f"/#{path}", **options)
    card = tab.visit("Particles")
    card.scroll_into_view_if_needed()
    expect(card.locator("img")).to_be_visible()
    return card


def colour_at(card, x, y):
    return card.locator("canvas").evaluate(COLOUR_AT, [x, y])


def test_the_particles_move_on_request_as_their_file_says(tab, service, finished):
    card = show_particles(tab, service, finished)
    expect(tab.region("Structure").locator("img")).to_be_visible()
    assert not any(".xyz" in url for url in tab.requests)

    tab.button("Play").click()
    expect(tab.field("Frame")).not_to_have_value("0")
    tab.field("Frame").fill("150")

    expect(tab.button("Play")).to_be_visible()
    expect(card).to_contain_text("t = 3")
    _, content = tab.download(card.get_by_role("link", name="XYZ"))
    frame = content.decode().splitlines()[150 * 15 :][:15]
    for line in frame[2:]:
        assert colour_at(card, *map(float, line.split()[1:3])) != [255, 255, 255]


def test_a_frame_shows_sizes_depth_directions_and_the_sliding_images(tab, service, finished):
    frame = Frame(
        time=0,
        positions=np.array([[1, 5, 5], [5, 5, 10], [5, 5, 0], [3, 0.5, 10]]),
        sizes=np.array([1, 1, 3, 1]),
        box=(10, 10, 10),
        offset=2,
        orientations=np.array([[1, 0, 0], [1, 0, 0], [0, 1, 0], [1, 0, 0]]),
    )
    text = "".join(extended_xyz(trajectory([frame])))
    card = show_particles(tab, service, finished, failing=[422])
    film = re.compile(r"trajectory\.xyz")
    tab.page.route(film, lambda route: route.fulfill(status=422, json={"detail": "too long"}))
    tab.button("Play").click()
    expect(card.get_by_role("alert")).to_have_text("too long")
    tab.page.route(film, lambda route: route.fulfill(body=text))

    tab.button("Play").click()

    expect(tab.button("Pause")).to_be_visible()
    small, large, white = [86, 180, 233], [230, 159, 0], [255, 255, 255]
    behind = colour_at(card, 5, 4)
    assert colour_at(card, 4.8, 5) == small
    assert behind == pytest.approx(0.35 * np.array(large), abs=1)
    assert colour_at(card, 5, 3.3) == white
    assert min(colour_at(card, x, 6.2)[0] for x in (4.995, 5.005)) < behind[0] / 2  # its direction
    assert colour_at(card, 3 + 2, 10.7) != white
    assert colour_at(card, 3, 10.7) == white
