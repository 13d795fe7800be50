"""The form in which a method meets the allowed pairs: as nodes, as a list, or made partition by partition."""

from dataclasses import replace

import numpy as np

from kdist.errors import DoesNotFit
from kdist.problem.classes import Among
from kdist.problem.problem import Problem
from kdist.problem.rule import EnumerableRule

MOST_LISTED = 400_000  # pairs; with their weights and costs, 13 MB
MOST_TRIED = 2_000_000_000  # pairs that a reach may make in a pass: some minutes on two workers
ALWAYS_LISTED_NODES = 3_000  # at most 4.5 million pairs

_LEAST_SHARE = 0.2  # of all pairs; above it, a pool of promising nodes holds enough allowed pairs
_MOST_TRIED_IN_DRIVER = 10_000_000
_SAMPLED_NODES = 1_024
_SAMPLED_PAIRS = 2_000_000


def with_form(problem: Problem) -> Problem:
    """For a problem without a list of candidates. The form depends on the problem alone, never on the seed."""
    nodes = np.flatnonzero(problem.capacity)
    all_pairs = len(nodes) * (len(nodes) - 1) // 2
    if problem.new_edges.are_alike and not problem.rules:
        return replace(problem, pair_count=all_pairs - (0 if problem.reinforce else _edges_among(problem)))

    sample = np.random.default_rng(0).permutation(nodes)
    if problem.new_edges.are_alike and len(nodes) > 1:
        is_small = len(nodes) <= ALWAYS_LISTED_NODES
        allowed = ~problem.blocked(*((nodes, nodes) if is_small else (sample[:128], sample[128:2_048])))
        if allowed.size and allowed.mean() >= _LEAST_SHARE:
            count = int(allowed.sum() // 2 if is_small else allowed.mean() * all_pairs)
            return replace(problem, pair_count=count, count_is_estimate=not is_small)

    reaches = [rule for rule in problem.rules if isinstance(rule, EnumerableRule)]
    estimates = [_estimate(problem, reach, sample) for reach in reaches]
    tried = [count for count, _ in estimates]
    if not reaches or all_pairs < min(tried):
        reach: EnumerableRule = Among(nodes)
        tried_count, count = _estimate(problem, reach, sample)
    else:
        reach = reaches[int(np.argmin(tried))]
        tried_count, count = min(estimates)
    if tried_count > MOST_TRIED:
        raise DoesNotFit(
            f"these rules leave about {tried_count:,} pairs to try, and kdist tries at most {MOST_TRIED:,}. "
            "Give a lower --max-length or --max-hops, or fewer --nodes."
        )
    problem = replace(problem, reach=reach, pair_count=count, count_is_estimate=True)
    is_short = count <= MOST_LISTED and tried_count <= _MOST_TRIED_IN_DRIVER
    if problem.graph.n <= ALWAYS_LISTED_NODES:
        return problem.listed()
    return _listed_if_short(problem) if is_short else problem


def _edges_among(problem: Problem) -> int:
    graph = problem.graph
    has_room = problem.capacity > 0
    if has_room.all():
        return graph.m
    return int(np.count_nonzero(has_room[graph.indices] & np.repeat(has_room, graph.degrees))) // 2


def _estimate(problem: Problem, reach: EnumerableRule, sample: np.ndarray) -> tuple[int, int]:
    """How many pairs a reach makes, and how many of them are admissible, from those of some nodes."""
    done = tried = admissible = 0
    while done < min(len(sample), _SAMPLED_NODES) and tried < _SAMPLED_PAIRS:
        nodes = sample[done : 2 * done + 2]
        done += len(nodes)
        for u, v in reach.partners(nodes):
            tried += len(u)
            admissible += len(problem.admissible_among(np.column_stack([u, v])[u != v]))
    both_directions = 2 * max(done, 1)
    return tried * len(sample) // both_directions, admissible * len(sample) // both_directions


def _listed_if_short(problem: Problem) -> Problem:
    """A sample can miss one dense cluster, so count before listing."""
    count = 0
    for batch in problem.admissible_from(np.arange(problem.graph.n)):
        count += len(batch)
        if count > 2 * MOST_LISTED:
            return replace(problem, pair_count=count)
    return problem.listed()
