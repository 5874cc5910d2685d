import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from groundswell.insar.solver import Window, pack_coherence, padded, solve_network, unit_variance_mm2
from helpers import day, dense_solve, etna_pairs, short_pairs


def dated(pairs):
    return [(day(12 * i), day(12 * j)) for i, j in pairs]


@st.composite
def networks(draw):
    dates = draw(st.integers(2, 30))
    any_pair = st.lists(st.integers(0, dates - 1), min_size=2, max_size=2, unique=True).map(sorted).map(tuple)
    pairs = sorted({*short_pairs(dates, draw(st.integers(1, 4))), *draw(st.lists(any_pair, max_size=6))})
    random = np.random.default_rng(draw(st.integers(0, 1000)))
    los = random.normal(0, 30, (len(pairs), 20)).astype(np.float32)
    los[random.random(los.shape) < draw(st.sampled_from([0, 0.1, 0.4]))] = np.nan
    return dated(draw(st.permutations(pairs))), los, random.random(los.shape)


@settings(max_examples=60)
@given(networks())
def test_equals_a_dense_solve_and_flags_exactly_the_broken_pixels(network):
    motion, variance = dense_solve(*network)
    solution, whole = solve_network(*network), ~np.isnan(motion[0])
    np.testing.assert_allclose(solution.los_mm[:, whole], motion[:, whole], atol=0.02)
    np.testing.assert_allclose(
        solution.sigma_mm[:, whole] ** 2, unit_variance_mm2() * variance[:, whole], rtol=1e-3
    )
    np.testing.assert_array_equal((solution.bridged | np.isnan(solution.los_mm)).any(axis=0), ~whole)


@settings(max_examples=60)
@given(networks(), st.data())
def test_resuming_from_a_checkpoint_equals_the_whole_solve(network, data):
    pairs, los, coherence = network

    def solve(window, resumed=None):
        wide = [
            np.resize(a[window.rows].T, (padded(20), len(window.rows))).T.copy() for a in (los, coherence)
        ]
        return window.solve(wide[0], pack_coherence(wide[1]), resumed)

    dates = sorted({date for pair in pairs for date in pair})
    whole = Window(pairs, [1.0] * len(pairs), 0.5, cuts=[data.draw(st.sampled_from(dates))])
    maps, checkpoint = solve(whole)
    for front in whole.fronts:
        rest, _ = solve(Window(pairs, [1.0] * len(pairs), 0.5, front), checkpoint)
        np.testing.assert_allclose(rest[1:], maps[dates.index(front[0]) :], atol=1e-3, rtol=1e-5)


def steady(pairs, mm_per_date=5.0):
    return np.array([mm_per_date * (j - i) for i, j in pairs])


@pytest.mark.parametrize("gap", [1, 10, 18])
def test_a_gap_is_bridged_at_the_nearby_rate_and_flagged(gap):
    pairs = short_pairs(20)
    los = np.where([i < gap <= j for i, j in pairs], np.nan, steady(pairs))
    solution = solve_network(dated(pairs), los, np.full(len(pairs), 0.8))
    np.testing.assert_allclose(solution.los_mm, 5.0 * np.arange(20), atol=0.01)
    np.testing.assert_array_equal(solution.bridged, np.arange(20) >= gap)
    assert solution.sigma_mm[gap] > solution.sigma_mm[gap - 1] + 5


def test_the_model_does_not_bend_a_weak_but_connected_network():
    pairs = short_pairs(40, 1)
    los = np.where([j == 20 for _, j in pairs], 5000.0, 0.0)
    solution = solve_network(dated(pairs), los, np.zeros(len(pairs)))
    np.testing.assert_allclose(solution.los_mm, 5000.0 * (np.arange(40) >= 20), atol=0.001)


def test_a_pixel_is_filled_near_its_data_and_missing_far_from_it():
    pairs = short_pairs(20)
    los = np.stack(
        [np.where([j <= 8 for _, j in pairs], steady(pairs), np.nan), np.full(len(pairs), np.nan)], 1
    )
    solution = solve_network(dated(pairs), los, np.full(los.shape, 0.8))
    np.testing.assert_allclose(solution.los_mm[:13, 0], 5.0 * np.arange(13), atol=0.01)
    assert np.isnan(solution.los_mm[13:, 0]).all()
    assert np.isnan(solution.los_mm[:, 1]).all()


def test_holes_in_cumulative_maps_stay_holes():
    solution = solve_network(dated([(0, 1), (0, 2), (0, 3)]), np.array([1.0, np.nan, 3.0]), np.full(3, 0.5))
    np.testing.assert_allclose(solution.los_mm, [0, 1, np.nan, 3], atol=1e-4)


def test_etna_update_from_a_checkpoint_equals_a_dense_solve_of_all_pairs(data):
    (old, old_los), (new, new_los) = (
        etna_pairs(data / "etna" / f) for f in ("Etna_sample.h5", "Etna_sample_new.h5")
    )
    pairs, los = old + new, np.full((len(old) + len(new), padded(400)), np.nan, np.float32)
    los[:, :400] = np.concatenate([old_los, new_los]).reshape(-1, 400)
    coherence = np.random.default_rng(0).uniform(0.3, 0.9, los.shape)
    packed, dates = pack_coherence(coherence), sorted({date for pair in old for date in pair})
    before = Window(old, [0.0] * len(old), 1.0, cuts=[dates[dates.index(min(new)[0]) - 8]])
    _, checkpoint = before.solve(los[before.rows], packed[before.rows])
    update = Window(pairs, [0.0] * len(pairs), 1.0, before.fronts[0])
    maps, _ = update.solve(los[update.rows], packed[update.rows], checkpoint)
    expected, _ = dense_solve(pairs, los[:, :400], coherence[:, :400])
    whole = ~np.isnan(expected[0])
    assert whole.sum() > 200
    assert len(update.rows) < len(pairs) / 2
    np.testing.assert_allclose(maps[1:, 0, :400][:, whole], expected[1 - len(maps) :, whole], atol=0.005)
