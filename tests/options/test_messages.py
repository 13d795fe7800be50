"""Messages name the true cause, in the terms of the interface that the user called."""

import networkx as nx
import numpy as np
import pytest

import kdist
from kdist.options.keywords import in_keywords


@pytest.mark.parametrize(
    ("flags", "keywords"),
    [
        ("the classes of --same or --different differ.", "the classes of same= or different= differ."),
        ("Use --same 'kv'.", "Use same='kv'."),
        ("Use --memory 1.5GB, or --workers 2.", 'Use memory="1.5GB", or workers=2.'),
        ("Pass --weight-is resistance or --no-header.", 'Pass weight_is="resistance" or header=False.'),
        ("the graph has no node 'a --weight 3'. Raise -k.", "the graph has no node 'a --weight 3'. Raise k."),
        ("the graph's --nodes and the file's --crs", "the graph's nodes= and the file's crs="),
    ],
)
def test_flags_become_keywords_and_no_other_word_changes(flags, keywords):
    assert in_keywords(flags) == keywords


@pytest.mark.parametrize(
    ("options", "cause"),
    [
        ({"importance": "huge"}, r"1e\+150 is beyond"),
        ({"demand": [(1, 2)]}, "needs an amount"),
        ({"demand": [(np.int64(0), np.int64(9), 1)]}, "no node 9\\."),
    ],
)
def test_refusals_name_their_cause(options, cause):
    graph = nx.path_graph(4)
    nx.set_node_attributes(graph, 1e150, "huge")
    with pytest.raises(kdist.InputError, match=cause):
        kdist.kirchhoff_index(graph, **options)


def test_numpy_labels_print_as_numbers():
    result = kdist.optimize([(u, u + 1) for u in np.arange(3)], 1)
    assert "edges=[(0, 3)]" in repr(result)


@pytest.mark.parametrize("options", [{}, {"new_weight": 4}, {"new_weight": 4, "weight_is": "resistance"}], ids=str)
def test_a_result_can_be_evaluated(options):
    result = kdist.optimize(nx.path_graph(9), 2, **options)
    assert kdist.evaluate(nx.path_graph(9), result).decreases == pytest.approx(result.decreases)


def test_lambda2_of_a_disconnected_graph_is_said_to_be_a_components():
    graph = nx.disjoint_union(nx.path_graph(2), nx.path_graph(3))
    with pytest.warns(kdist.KdistWarning, match="least of its components"):
        assert kdist.bounds(graph, 1, components="each").lambda2 == pytest.approx(1)
