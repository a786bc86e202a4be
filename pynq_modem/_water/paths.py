"""The paths between two points, from whichever the site has: faces, Bellhop's rays or a table of taps."""

from __future__ import annotations

import math

import numpy as np

from .images import NEAR_FIELD_M, Images, find_images
from .site import Site
from .weather import bearing


def find_paths(site: Site, source: np.ndarray, receiver: np.ndarray) -> Images:
    """Strongest first. In a shadow zone there are none."""
    if site.arrivals:
        return _from_rays(site, source, receiver)
    return _from_taps(site, source, receiver) if site.taps else find_images(site, source, receiver)


def _from_rays(site: Site, source: np.ndarray, receiver: np.ndarray) -> Images:
    """Each ray becomes an image of its source, so it goes on to any two points near its ends.

    Either modem may stand for Bellhop's source. The choice does not depend on which one sends.
    """
    assert site.arrivals
    range_m = math.dist(source[:2], receiver[:2])
    choices = []
    for start, end in sorted([(source, receiver), (receiver, source)], key=lambda ends: _from_origin(ends[0])):
        rays = site.arrivals.nearest(start[2], end[2], range_m)
        choices.append((rays.misfit_m(start[2], end[2], range_m), rays, start is receiver))
    _, rays, backwards = min(choices, key=lambda choice: round(choice[0], 6))
    lengths_m = rays.delays_s * site.sound_speed_mps
    mirror = np.ones((len(lengths_m), 3))
    mirror[rays.launch_angles * rays.arrival_angles < 0, 2] = -1
    shift_m = np.outer(rays.range_m - lengths_m * np.cos(rays.arrival_angles), bearing(source, receiver))
    shift_m[:, 2] = rays.depth_m - lengths_m * np.sin(rays.arrival_angles) - mirror[:, 2] * rays.source_depth_m
    if backwards:
        shift_m[:, 2] *= -mirror[:, 2]
    images = Images(mirror, shift_m, rays.gains * np.maximum(lengths_m, NEAR_FIELD_M), rays.surface_bounces)
    return images[np.argsort(-np.abs(rays.gains), kind="stable")]


def _from_origin(point: np.ndarray) -> tuple[float, ...]:
    return math.hypot(*point[:2]), *point


def _from_taps(site: Site, source: np.ndarray, receiver: np.ndarray) -> Images:
    """Images in a row behind the source, with a total power of 1."""
    delays_s, powers_db, _ = np.array(site.taps).T
    offset_m, powers = receiver - source, 10 ** (powers_db / 10)
    along = offset_m / np.linalg.norm(offset_m) if offset_m.any() else bearing(source, receiver)
    shift_m = np.outer(-delays_s * site.sound_speed_mps, along)
    return Images(np.ones_like(shift_m), shift_m, np.sqrt(powers / powers.sum()), np.zeros(len(powers)))
