"""Maps in map_server's format."""

import numpy as np
import pytest
import yaml
from PIL import Image

from reserve_cert_ros.errors import InputError
from reserve_cert_ros.io.maps import read_map

GREY = np.array([[254, 0, 205], [100, 180, 255]], np.uint8)  # top row first
FREE = [[0, 0, 1], [1, 0, 0]]  # bottom row first
KEYS = {"resolution": 0.05, "origin": [1, -2, 0.5], "negate": 0}
KEYS |= {"occupied_thresh": 0.65, "free_thresh": 0.25}


def written(folder, pixels=GREY, name="map.pgm", **changes):
    Image.fromarray(pixels).save(folder / name)
    keys = {k: v for k, v in ({"image": name} | KEYS | changes).items() if v is not None}
    (folder / "map.yaml").write_text(yaml.safe_dump(keys))
    return folder / "map.yaml"


@pytest.mark.parametrize(
    ("pixels", "name", "changes", "free"),
    [
        (GREY, "map.pgm", {}, FREE),
        (GREY * np.uint16(257), "map.png", {}, FREE),
        (np.dstack([GREY] * 3), "map.png", {"mode": "Trinary"}, FREE),
        (np.dstack([GREY, GREY | 127]), "map.png", {}, FREE),
        (np.dstack([GREY, GREY]), "map.png", {}, [[0, 0, 1], [0, 0, 0]]),
        (GREY, "map.png", {"negate": True}, [[0, 0, 0], [0, 1, 0]]),
        (GREY, "map.png", {"free_thresh": 0.3}, [[0, 1, 1], [1, 0, 0]]),
        (GREY, "map.png", {"mode": "scale"}, [[0, 1, 1], [1, 0, 1]]),
        (GREY, "map.png", {"mode": "raw"}, [[0, 0, 0], [0, 1, 0]]),
    ],
)
def test_only_what_is_known_to_be_free_is_free(tmp_path, pixels, name, changes, free):
    grid = read_map(written(tmp_path, pixels, name, **changes))
    assert (grid.free.tolist(), grid.resolution, grid.origin) == (free, 0.05, (1, -2, 0.5))


@pytest.mark.parametrize(
    ("changes", "cause"),
    [
        ({"resolution": None}, "resolution: is missing"),
        ({"resolution": "0,05"}, "resolution: '0,05' has a comma"),
        ({"origin": [1, 2]}, "origin: expected 3 numbers"),
        ({"origin": [1, 2, 90]}, "origin: the yaw must be in radians"),
        ({"free_thresh": 0.7}, "free_thresh: must be from 0 to 0.65"),
        ({"free_thresh": 0}, "no cell is free"),
        ({"negate": "maybe"}, "negate: expected 0 or 1"),
        ({"mode": "binary"}, "mode: expected one of trinary"),
        ({"image": "gone.png"}, "gone.png cannot be read .* No such file"),
        ({"image": "map.yaml"}, "map.yaml cannot be read as a map's image"),
    ],
)
def test_a_bad_map_is_refused_by_its_key(tmp_path, changes, cause):
    with pytest.raises(InputError, match=cause):
        read_map(written(tmp_path, **changes))


def test_the_image_alone_or_cut_short_is_refused(tmp_path):
    file, image = written(tmp_path), tmp_path / "map.pgm"
    image.write_bytes(image.read_bytes()[:-2])
    for given, cause in ((image, "give the map's YAML file"), (file, "cannot be read")):
        with pytest.raises(InputError, match=cause):
            read_map(given)
