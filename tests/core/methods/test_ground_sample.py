import numpy as np

from cropshare.core.methods.ground_sample import (
    cost_matrix,
    draw_within_clusters,
    majority_by_field,
    merged_classes,
    name_clusters,
    random_clusters,
)
from tests.core.methods.scenes import patchwork


def test_one_percent_of_1253_points_is_13_as_in_the_paper():
    clusters = np.repeat([0, 1, 2, -1], [1253, 300, 2, 50])
    visited = draw_within_clusters(clusters)
    assert np.bincount(clusters[visited] + 1).tolist() == [1, 13, 3, 1]
    assert len(set(visited)) == len(visited)


def test_only_eligible_points_are_visited():
    eligible = np.arange(100) % 10 == 0
    visited = draw_within_clusters(np.zeros(100, int), 0.5, eligible=eligible)
    assert len(visited) == 5 and eligible[visited].all()


def test_a_cluster_takes_its_commonest_class_and_an_unvisited_one_stays_unknown():
    clusters = np.array([0, 0, 0, 0, 1, -1, -1])
    named = name_clusters(clusters, np.array([0, 1, 2, 5]), np.array([2, 1, 2, 0]))
    assert named.tolist() == [2, 2, 2, 2, -1, 0, 0]


def test_the_cost_matrix_counts_merged_classes_together():
    clusters, classes = np.array([0, 0, 0, 1, -1, 1]), np.array([0, 1, 2, 2, 0, -1])
    merged = merged_classes(classes, [0, 0, 1])
    assert cost_matrix(clusters, merged).tolist() == [[2, 1], [0, 1], [1, 0]]


def test_majority_by_field_leaves_land_outside_fields_alone():
    classes, fields = np.array([1, 1, 0, 2, 0, 1]), np.array([0, 0, 0, 1, -1, -1])
    assert majority_by_field(classes, fields).tolist() == [1, 1, 1, 2, 0, 1]


def test_random_clusters_score_no_better_than_chance():
    _, classes, _ = patchwork()
    clusters = random_clusters(len(classes), 10)
    visited = draw_within_clusters(clusters)
    assert 0.2 < (name_clusters(clusters, visited, classes[visited]) == classes).mean() < 0.3
