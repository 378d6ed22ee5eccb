"""The coupled min-cost flow as a binary program (eq. 10 to 12), solved by HiGHS."""

import time
from typing import Any, NamedTuple

import numpy as np
from scipy import optimize, sparse

from mcmtt_ros.batch.couplings import take_in_turn
from mcmtt_ros.batch.flow.graph import FlowGraph
from mcmtt_ros.errors import InputError
from mcmtt_ros.numerics.arrays import Flags, Floats, Ints
from mcmtt_ros.numerics.assignment import best_assignment

_OPTIMAL = 0  # milp's status
_MENDING_REACH = 6  # how far `_mend` spreads from a fractional variable, in steps over shared constraints
TOLERANCE = 1e-4  # the relative gap at which HiGHS, by default, calls a solution optimal


class Flow(NamedTuple):
    paths: list[Ints]  # of nodes
    cost: float
    gap: float | None  # how far above the optimum the cost may be, as a share; None if it is optimal


def min_cost_flow(graph: FlowGraph, time_limit: float) -> Flow:
    """Solve the LP relaxation first: it is often integral already, and otherwise gives a bound and a fallback."""
    if not hasattr(optimize, "milp"):
        raise InputError("method flow needs SciPy 1.9 or newer; pip install -U scipy, or choose mda or stv")
    nodes = len(graph.costs)
    if nodes == 0:
        return Flow([], 0.0, None)
    deadline, (costs, constraints) = time.monotonic() + time_limit, _program(graph)
    relaxed = _highs(costs, constraints, 0, deadline)
    solved = relaxed.status == _OPTIMAL
    bound = relaxed.fun if solved else _plain_bound(graph)
    flow = _route(graph, _round(graph, relaxed.x[:nodes] if solved else -graph.costs))
    if solved and _gap(flow.cost, bound) > TOLERANCE:
        mended = _mend(costs, constraints, relaxed.x, nodes, deadline)
        flow = min(flow, _route(graph, mended[:nodes] > 0.5), key=lambda flow: flow.cost)
    if solved and _gap(flow.cost, bound) > TOLERANCE:
        whole = _highs(costs, constraints, nodes, deadline)
        if whole.x is not None:
            flow = min(flow, _route(graph, whole.x[:nodes] > 0.5), key=lambda flow: flow.cost)
            bound = flow.cost if whole.status == _OPTIMAL else max(bound, whole.mip_dual_bound)
    gap = _gap(flow.cost, bound)
    return flow._replace(gap=gap if gap > TOLERANCE else None)


def _program(graph: FlowGraph) -> tuple[Floats, Any]:
    """Costs and constraints for the variables f_k, then f_kl. Eq. 10 eliminates the flows f_en and f_ex."""
    nodes, (sources, targets) = len(graph.costs), graph.links.T
    link_costs = graph.link_costs - graph.exits[sources] - graph.entries[targets]
    costs = np.concatenate([graph.costs + graph.entries + graph.exits, link_costs])
    each, links = np.arange(nodes), nodes + np.arange(len(sources))
    users, cameras = np.nonzero(graph.members >= 0)
    boxes = np.unique(graph.members[users, cameras], return_inverse=True)[1]
    rows = np.concatenate([each, nodes + each, sources, nodes + targets, 2 * nodes + boxes])
    columns = np.concatenate([each, each, links, links, users])
    matrix = sparse.csc_matrix((np.where(np.arange(len(rows)) < 2 * nodes, -1.0, 1.0), (rows, columns)))
    return costs, optimize.LinearConstraint(matrix, -np.inf, np.arange(matrix.shape[0]) >= 2 * nodes)


def _highs(costs: Floats, constraints: Any, whole: int, deadline: float) -> Any:
    """Solve with the first `whole` variables integral. With integral nodes, the best links are an assignment."""
    options = {"time_limit": max(0.0, deadline - time.monotonic()), "presolve": False}
    integrality = np.arange(len(costs)) < whole
    return optimize.milp(
        costs, constraints=constraints, integrality=integrality, bounds=(0, 1), options=options
    )


def _mend(costs: Floats, constraints: Any, relaxed: Floats, nodes: int, deadline: float) -> Floats:
    """Solve the integer program only near the fractional variables of the relaxation, which are usually few."""
    pattern, free = abs(constraints.A), abs(relaxed - relaxed.round()) > 1e-6
    for _ in range(_MENDING_REACH):
        free = pattern.T @ (pattern @ free) > 0
    mended, rows = np.where(free, 0, relaxed.round()), pattern @ free > 0
    if free.any():
        room = (constraints.ub - constraints.A @ mended)[rows]
        near = optimize.LinearConstraint(constraints.A[:, free][rows], -np.inf, room)
        found = _highs(costs[free], near, free[:nodes].sum(), deadline).x
        mended[free] = 0 if found is None else found
    return mended


def _round(graph: FlowGraph, merits: Floats) -> Flags:
    order = np.argsort(-merits, kind="stable")
    return take_in_turn(graph.members, order[merits[order] > 1e-6], 1)


def _route(graph: FlowGraph, chosen: Flags) -> Flow:
    """The best paths through all chosen nodes, without the paths whose cost is not negative."""
    sources, targets = graph.links.T
    usable = np.flatnonzero(chosen[sources] & chosen[targets])
    usable = usable[np.argsort(sources[usable], kind="stable")]
    savings = (graph.exits[sources] + graph.entries[targets] - graph.link_costs)[usable]
    starts = np.searchsorted(sources[usable], np.arange(len(chosen) + 1))
    successors = best_assignment(starts, targets[usable], savings, len(chosen))[0]
    costs, taken = graph.costs + graph.entries + graph.exits, successors[sources[usable]] == targets[usable]
    costs[sources[usable][taken]] -= savings[taken]
    paths = []
    for node in np.setdiff1d(np.flatnonzero(chosen), successors):
        path = [node]
        while successors[path[-1]] >= 0:
            path.append(successors[path[-1]])
        if costs[path].sum() < 0:
            paths.append(np.array(path))
    return Flow(paths, float(sum(costs[path].sum() for path in paths)), None)


def _plain_bound(graph: FlowGraph) -> float:
    """A lower bound without the solver: each box gets its best share of a node's cost; links and ends are free."""
    used = graph.members >= 0
    best = np.zeros(graph.members.max() + 1)
    np.minimum.at(best, graph.members[used], np.repeat(graph.costs / used.sum(axis=1), used.sum(axis=1)))
    return float(best.sum())


def _gap(cost: float, bound: float) -> float:
    return (cost - bound) / max(abs(cost), 1.0)
