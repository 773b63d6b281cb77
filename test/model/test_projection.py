"""Euclidean projection onto a disturbance set."""

import numpy as np
import pytest
from scipy.optimize import linprog

from reserve_cert_ros.model.sets import Box, Hull
from support.oracle import vertices


def random_set(rng):
    size = int(rng.integers(1, 5))
    if rng.random() < 0.2:
        return Box(-rng.random(size), rng.random(size))
    rank = int(rng.integers(1, size + 1))  # below `size`, the set has no interior
    corners = rng.normal(size=(int(rng.integers(2, 12)), rank)) @ rng.normal(size=(rank, size))
    return Hull(np.vstack([corners, corners[:1]]) - corners.mean(axis=0))


@pytest.mark.parametrize("seed", range(60))
def test_the_projection_is_in_the_set_and_no_point_of_it_is_nearer(seed):
    rng = np.random.default_rng(seed)
    W0, scale = random_set(rng), 10 ** rng.uniform(-3, 3)
    corners = vertices(W0)
    w = scale * rng.normal(size=corners.shape[1]) * 3
    nearest = W0.project(w, scale) / scale
    weights = np.vstack([corners.T, np.ones(len(corners))])
    assert linprog(np.zeros(len(corners)), A_eq=weights, b_eq=[*nearest, 1]).status == 0
    assert ((corners - nearest) @ (w / scale - nearest)).max() <= 1e-9

    inside = scale * rng.dirichlet(np.ones(len(corners))) @ corners
    assert W0.project(inside, scale).tolist() == inside.tolist()
    assert W0.gauge(inside) <= scale * (1 + 1e-9)
    assert not W0.project(w, 0.0).any()


def test_the_gauge_is_the_scale_that_just_holds_a_point():
    assert Box(np.array([-1.0, 0.0]), np.array([2.0, 1.0])).gauge(np.array([-3.0, 1.0])) == 3
    assert Box(np.array([0.0]), np.array([1.0])).gauge(np.array([-1.0])) == np.inf
    segment = Hull(np.array([[1.0, 1.0], [-2.0, -2.0]]))
    assert segment.gauge(np.array([-3.0, -3.0])) == pytest.approx(1.5)
    assert segment.gauge(np.array([1.0, 0.0])) == np.inf
